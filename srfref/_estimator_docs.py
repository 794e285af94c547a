"""The part of their docstrings that the two estimators share."""

PARAMETERS = """max_terms : int or None, default=30
        The most rules and linear terms besides the kept ones, or None for no cap.
    cv : int, splitter, list of splits or None, default=5
        The folds that choose the model and score it. None gives the largest certified lasso within `max_terms`,
        untouched and without a score.
    loss : str, srfref.losses.Loss or None, default=None
        Any loss, by name or as an object. None means that of a kept model, or else {loss}.
        Where the loss allows it, a real target is standardised first, so a parameter such as Huber's delta is in
        standard deviations.
    penalty : str or srfref.penalties.Penalty, default="l1:length_cost=0.2"
        Any penalty. It sees the columns of X. The default charges more for rules on more columns.
    discretizer : str, dict or srfref.discretizers.Discretizer, default="auto"
        Where rules may cut a numeric column. With "auto" the default fit may cut anywhere, and the lasso has up to 12
        bins of equal weight. With any other, both keep to its cuts. A dictionary gives cuts by column name.
    max_efs : int, "auto" or None, default="auto"
        The most columns in a rule, or None for no limit. "auto" is 3, or less in the lasso of a very wide table.
    min_support : int, default=1
        The fewest training rows in a rule, and in the default fit also outside it.
    closed : bool, default=False
        Whether to fit the lasso on closed rules only.
    linear : bool, default=True
        Whether to offer linear terms besides the rules.
    refit : bool, default=True
        False gives the certified lasso, untouched.
    condense : bool, default=True
        Whether the model is found by stepwise selection, and then finished by a search over all rules. False gives
        the certified lasso's terms, with weights that may be refitted.
    keep : list of str, fitted model or None, default=None
        Terms that the model must have, each as the text that srfref prints or as a column's name. They are not
        shrunk, and get standard errors and 95% intervals. With `max_terms=0` the fit is a plain regression on them.
        A kept model also brings its loss, its offset and its exposure, unless others are given.
    monotonic_cst : dict, list or None, default=None
        1 for a column in which the prediction never falls, -1 for one in which it never rises, and 0 for a free
        one. Give a dictionary by column name, or a list with an entry for each column.
    interaction_cst : list of lists, "pairwise", "no_interactions" or None, default=None
        Groups of columns, by name or position. A rule's columns lie within one group. The columns that no group
        names form one more.
    offset : str, int or None, default=None
        A column of X that is added to the model's output as it is.
    exposure : str, int or None, default=None
        A column of X whose logarithm is added likewise. It needs a loss with a log link, such as "poisson".
    observations : "auto", "weights", "rows" or "distinct", default="auto"
        What counts as one case in the folds and towards `min_support`: each unit of a whole weight, each row, or
        each distinct row with its copies. "auto" counts rows, unless they are plainly copies.
    numeric, categorical : list of str or int, or None, default=None
        Columns to read as amounts, or as levels, whatever they look like.
    reading : dict or None, default=None
        How to read cells of text, such as `{{"decimal": ","}}`. The manual's page on columns lists the keys.
    min_ratio : float, default=0.001
        The smallest lambda / lambda_max that the lasso tries.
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
        The value of the first of those, which is R2, the AUC, or under Cox's loss the concordance.
        It is NaN if `cv` is None.
    certificate_ : srfref.Certificate or None
        The duality gap of the lasso, in standard units. It is None for the default fit, which is no lasso.
    worst_rule_ : object or None
        Of all rules, the one on whose rows the error is the most standard errors from zero. It has its `text`, its
        `support`, the `mean_error` there as observed less predicted, that error in standard errors as `z`, and
        whether it is `beyond_chance`. It is None if time ran out, or if there is no rule or no error.
    feature_importances_ : array of shape (columns,)
        Each column's share of the terms' importance.
    n_features_in_, feature_names_in_
        As in scikit-learn."""
