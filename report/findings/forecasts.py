"""What a forecast and its record say, in plain words."""

import pandas as pd

from ...calib import Run
from ...calib.errors import in_words
from ...experiments.forecast.record import MODEL, WITHOUT, in_a_sentence
from ...observations.errors import counted
from ..forecast_rows import Topic, leading_topics, lines_of, named, time_column, topics_in
from ..rounding import rounded

SOURCES = {
    "parameters_pct": "parameters",
    "state_pct": "present state",
    "drivers_pct": "later drivers",
    "model_pct": "unforeseen change",
    "survey_pct": "survey error",
}
_MOST_QUOTED = 6
_EARNED = 0.75  # the chance of an effect, above which a covariate is said to have one


def of_forecast(run: Run) -> list[str]:
    topics = leading_topics(run.tables["surveys"])
    topics = [topic for topic in topics if len(topic.rows_in(run.tables["forecast"]))]
    sentences = [_what_will_be_found(run, topic) for topic in topics]
    for topic in topics:
        sentences += [_belief(run, topic), *_covariates(run, topic), _sources(run, topic)]
    return sentences + _record(run)


def of_rolling(run: Run) -> list[str]:
    periods = counted(run.summary["rolling"], run.summary.get("period", "year"))
    return [*_record(run), f"Each of {periods} was forecast from only what was known before it."]


def _first_rows(run: Run, topic: Topic) -> pd.DataFrame:
    rows = topic.rows_in(run.tables["forecast"])
    times = rows[time_column(rows)]
    return rows[times == times.min()]


def _what_will_be_found(run: Run, topic: Topic) -> str:
    rows = _first_rows(run, topic)
    column = time_column(rows)
    time = rows[column].iloc[0]
    when = f"On {time:%Y-%m-%d}" if isinstance(time, pd.Timestamp) else f"At {column} {time:g}"
    if column.casefold() == "year":
        when = f"In {time:g}"
    values = []
    for labels, of_line in lines_of(rows):
        row = of_line.iloc[0]
        digits = _digits(row)
        where = f"{'at' if list(labels) == ['age'] else 'for'} {named(labels)}" if labels else ""
        if "age" in labels and labels["age"] == run.summary.get("plus_group"):
            where += " and over"
        interval = f"({rounded(row['q5'], digits)} to {rounded(row['q95'], digits)})"
        values.append(" ".join(filter(None, [rounded(row["median"], digits), topic.unit(run), where, interval])))
    rest = " The table has the rest." if len(values) > _MOST_QUOTED else ""
    return (
        f"{when}, with 90% intervals, a survey of {topic.in_words(run)} should find"
        f" {in_words(values[:_MOST_QUOTED])}.{rest}"
    )


def _digits(row: pd.Series) -> int:
    """Enough to tell the ends of its interval from its middle."""
    return 2 if row["q95"] - row["q5"] > 0.4 * abs(row["median"]) else 3


def _belief(run: Run, topic: Topic) -> str:
    weight = _first_rows(run, topic)["model_weight"]
    if not weight.any():
        return f"That forecast of {topic.in_words(run)} uses no model of the fish."
    return (
        f"Past surveys of {topic.in_words(run)} bore out {weight[weight > 0].mean():.0%} of the changes that the model"
        " expected, so the forecast uses that share of them."
    )


def _covariates(run: Run, topic: Topic) -> list[str]:
    if "covariates" not in run.tables:
        return []
    rows = topic.rows_in(run.tables["covariates"])
    sentences = []
    for name, ways in rows.groupby("covariate", sort=False):
        best = ways.loc[ways["chance_of_effect"].idxmax()]
        if best["chance_of_effect"] < _EARNED:
            sentences.append(f"The covariate {name} has not clearly earned a place, so it counts for less.")
        else:
            sentences.append(
                f"One unit more of {name} {best['way']} goes with a change of {rounded(best['effect_pct'], 2)}% in"
                f" {topic.in_words(run)} ({rounded(best['effect_pct_lower'], 2)}% to"
                f" {rounded(best['effect_pct_upper'], 2)}%)."
            )
    return sentences


def _sources(run: Run, topic: Topic) -> str:
    shares = topic.rows_in(run.tables["sources"])[list(SOURCES)].mean().sort_values(ascending=False)
    each = [f"{SOURCES[str(name)]} {share:.0f}%" for name, share in shares.items() if share >= 0.5]
    return f"The uncertainty in {topic.in_words(run)} comes from {in_words(each)}."


def _record(run: Run) -> list[str]:
    if "record" not in run.tables:
        return []
    sentences = []
    for topic in topics_in(run.tables["record"]):
        rows = topic.rows_in(run.tables["record"])
        model = rows[rows["method"] == MODEL].iloc[0]
        text = (
            f"Past forecasts of {topic.in_words(run)} ({model['n']}) missed by {rounded(model['miss'], 2)}, and their"
            f" 90% intervals held {model['coverage_90']:.0%}."
        )
        for row in rows[rows["method"].isin(WITHOUT)].itertuples():
            text += f" {row.method.capitalize()}, they missed by {rounded(row.miss, 2)}."
        sentences.append(text + _against_rules(rows[~rows["method"].isin([MODEL, *WITHOUT])]))
    return sentences


def _against_rules(rules: pd.DataFrame) -> str:
    """A sentence with a space before it, or nothing if no rule could be scored."""
    if rules.empty:
        return ""
    better = rules["method"][rules["miss"] < rules["model_miss"]]
    if better.empty:
        return " The forecast beat every simple rule."
    rest = ", but beat the other simple rules" if len(better) < len(rules) else ""
    return f" The forecast lost to {in_words(map(in_a_sentence, better))}{rest}."
