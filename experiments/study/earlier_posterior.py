"""One study's posterior as the priors of another."""

import dataclasses
from itertools import combinations

import numpy as np
import pandas as pd

from ...calib import CalibrationError, Parameter, Prior, Problem, Run, open_run
from ...calib.errors import in_words
from ...calib.results.members import member_run, members_of
from ...observations import Findings, InputError
from .folder import StudyFolder
from .settings import FILE
from .shared_rows import count_shared

_WHERE = f"{FILE}, key priors_from"
# Beyond it, taking two as independent misjudges the variance of their sum or their difference twofold.
_STRONG_CORRELATION = 0.5


class EarlierPosterior:
    """The run that a study names as `priors_from`."""

    def __init__(self, folder: StudyFolder, name: str) -> None:
        try:
            run = open_run(folder.path / name)
        except CalibrationError as error:
            raise InputError(f"{_WHERE}: {error} Its path is taken from the study's folder.") from None
        if run.command != "sample":
            raise InputError(f"{_WHERE}: {name} is a {run.command} run. Give one that `sandeel sample` made.")
        self._run = run
        folder.file(f"{name}/draws.csv")  # so that its hash is among the study's inputs
        if run.converged is False:
            folder.findings.warn(
                "priors-not-converged",
                f"{_WHERE}: {name} did not converge, so these priors may be wrong. Sample that study again with a"
                " larger budget, and name the new run.",
            )

    def check_unseen(self, problem: Problem, where: str = _WHERE) -> None:
        """Refuses a problem with observations that the posterior was made from, since they would count twice."""
        parts = [member.problem for member in problem.members] if problem.members else [problem]
        tables = [part.observations[part.objective.weight > 0] for part in parts]
        count = 0
        for seen in _observations_behind(self._run):
            for table in tables:
                count += count_shared(seen, table)
        if count:
            raise InputError(
                f"{where}: that run was made from some of the same observations (at least {count:,}), which would count"
                " twice. Remove the key, or give a run of other data. To update last year's posterior, remove the key"
                " and give that run to `sandeel sample` as --start."
            )

    def priors_for(self, problem: Problem) -> tuple[list[Parameter], Findings]:
        """The parameters that take a prior from the run, each fitted to its own draws, and what to say of that."""
        draws = self._run.tables["draws"]
        parameters = self._open_to_a_prior(problem)
        if not parameters:
            raise InputError(
                f"{_WHERE}: that run sampled none of the parameters that are fitted here and lack a prior. Give"
                " another, or remove the key."
            )
        self.check_unseen(problem)
        names = [parameter.name for parameter in parameters]
        findings = Findings()
        _warn_of_correlation(draws[names], findings)
        title = self._run.record["title"]
        findings.notes.append(f'The priors of {in_words(names)} are from the posterior of "{title}", each by itself.')
        with_priors = [_with_prior(parameter, draws[parameter.name].dropna()) for parameter in parameters]
        return with_priors, findings

    def _open_to_a_prior(self, problem: Problem) -> list[Parameter]:
        """The free parameters that the run sampled, and that have no prior yet.

        One with a label is left out, since it belongs to the other study's years or gears.
        """
        sampled = set(self._run.tables["posterior"]["name"])
        for family in problem.families:
            sampled -= set(family.names)
        return [
            parameter
            for parameter in problem.space.free
            if parameter.name in sampled and not parameter.prior and parameter.label is None
        ]


def _observations_behind(run: Run) -> list[pd.DataFrame]:
    """The observations that counted in a run, in a table for each of its studies."""
    member_runs = [member_run(run, label) for label in members_of(run)]
    tables = []
    for part in member_runs or [run]:
        table = part.tables["residuals"]
        if "error_weight" in table:
            table = table[table["error_weight"] > 0]
        tables.append(table)
    return tables


def _warn_of_correlation(draws: pd.DataFrame, findings: Findings) -> None:
    """Names the pair of parameters with the strongest rank correlation, if independent priors would misstate it."""
    correlations = draws.corr("spearman")
    strengths = {pair: abs(correlations.loc[pair]) for pair in combinations(draws.columns, 2)}
    strong_pairs = [pair for pair, strength in strengths.items() if strength > _STRONG_CORRELATION]
    if not strong_pairs:
        return
    strongest = max(strong_pairs, key=lambda pair: strengths[pair])
    correlation = correlations.loc[strongest]
    findings.warn(
        "priors-correlated",
        f"{_WHERE}: in that run {in_words(strongest)} are correlated ({correlation:+.2f}), which priors for"
        " one parameter at a time cannot say. To keep that, remove the key and fit both studies in a joint study.",
    )


def _with_prior(parameter: Parameter, draws: pd.Series) -> Parameter:
    """The parameter with a normal prior that matches the draws, or a log-normal one if its scale is logarithmic."""
    try:
        if parameter.log and draws.min() > 0:
            logs = np.log(draws.to_numpy())
            median = float(np.exp(logs.mean()))
            prior = Prior("log-normal", median=median, sd_log=float(logs.std()))
        else:
            prior = Prior("normal", mean=draws.mean(), sd=draws.std())
        return dataclasses.replace(parameter, prior=prior)
    except CalibrationError as error:
        raise InputError(f"{_WHERE}: {error} That run has {parameter.name} near {draws.median():.4g}.") from None
