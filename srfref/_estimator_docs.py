"""The part of their docstrings that the two estimators share."""

PARAMETERS = """max_terms : int or None, default=30
        The most rules and linear terms, or None for no cap.
    cv : int, splitter, list of splits or None, default=5
        The folds that choose the model and score it. None gives the largest certified lasso within `max_terms`,
        untouched and without a score.
    loss : str or srfref.losses.Loss, default="{loss}"
        Any loss, by name or as an object. A real target is standardised first, so a parameter such as Huber's
        delta is in standard deviations.
    penalty : str or srfref.penalties.Penalty, default="l1:length_cost=0.2"
        Any penalty. It sees the columns of X. The default charges more for rules on more columns.
    discretizer : str or srfref.discretizers.Discretizer, default="auto"
        Where rules may cut a numeric column. With "auto" the lasso has up to 12 bins of equal weight, and
        condensing may cut anywhere. With any other, both keep to its cuts.
    max_efs : int, "auto" or None, default="auto"
        The most columns in a rule, or None for no limit. "auto" is 3, or less in the lasso of a very wide table.
    min_support : int, default=1
        The fewest training rows in a rule.
    closed : bool, default=False
        Whether the lasso uses closed rules only. The model is then not condensed.
    linear : bool, default=True
        Whether to offer linear terms besides the rules.
    refit : bool, default=True
        Whether the lasso's weights may be refitted. False gives the certified optimum untouched.
    condense : bool, default=True
        Whether a shorter model that is found by local search may replace the refitted lasso.
    monotonic_cst : dict, list or None, default=None
        1 for a column in which the prediction never falls, -1 for one in which it never rises, and 0 for a free
        one. Give a dictionary by column name, or a list with an entry for each column.
    min_ratio : float, default=0.001
        The smallest lambda / lambda_max to try.
    tol : float, default=1e-6
        The largest relative duality gap that counts as certified.
    time_limit : float or None, default=None
        Seconds for the whole fit. When they are up, the best model so far comes with a ConvergenceWarning.
    n_jobs : int or None, default=None
        How many folds run at once, through joblib.
    random_state : int, RandomState or None, default=0
        The seed of the folds. None means 0."""

ATTRIBUTES = """model_ : srfref.tables.TableModel
        The model. Print it to see its terms and its score.
    n_terms_ : int
        The number of rules and linear terms. A term that several classes share counts once.
    cv_scores_ : dict
        The cross-validated scores by name, such as "R2", or "AUC" and "log loss". Each has a `value`, its
        `spread` between the folds, and the score of the `constant` model. It is empty if `cv` is None.
    cv_score_ : float
        The value of the first of those, which is R2 or the AUC. It is NaN if `cv` is None.
    certificate_ : srfref.Certificate
        The duality gap of the lasso, in standard units. It says nothing about a condensed model.
    feature_importances_ : array of shape (columns,)
        Each column's share of the terms' importance.
    n_features_in_, feature_names_in_
        As in scikit-learn."""
