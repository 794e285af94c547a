from srfref.cli import main

raise SystemExit(main())
