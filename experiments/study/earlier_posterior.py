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
    def __init__(self, folder: StudyFolder, name: str) -> None:
        try:
            self._run = run = open_run(folder.path / name)
        except CalibrationError as error:
            raise InputError(f"{_WHERE}: {error} Its path is taken from the study's folder.") from None
        if run.command != "sample":
            raise InputError(f"{_WHERE}: {name} is a {run.command} run. Give one that `sandeel sample` made.")
        folder.file(f"{name}/draws.csv")
        if run.converged is False:
            folder.findings.warn(
                "priors-not-converged",
                f"{_WHERE}: {name} did not converge, so these priors may be wrong. Sample that study again with a"
                " larger budget, and name the new run.",
            )

    def check_unseen(self, problem: Problem, where: str = _WHERE) -> None:
        """Refuses a problem with observations that the posterior was made from, since they would count twice."""
        parts = [member.problem for member in problem.members] or [problem]
        tables = [part.observations[part.objective.weight > 0] for part in parts]
        count = sum(count_shared(seen, table) for seen in _observations_behind(self._run) for table in tables)
        if count:
            raise InputError(
                f"{where}: that run was made from some of the same observations (at least {count:,}), which would count"
                " twice. Remove the key, or give a run of other data. To update last year's posterior, remove the key"
                " and give that run to `sandeel sample` as --start."
            )

    def priors_for(self, problem: Problem) -> tuple[list[Parameter], Findings]:
        """Each is fitted to one parameter's draws. One with a label belongs to the other study's years or gears."""
        run = self._run
        findings = Findings()
        draws = self._run.tables["draws"]
        members = {name for family in problem.families for name in family.names}
        takers = [
            p
            for p in problem.space.free
            if p.name in set(run.tables["posterior"]["name"]) - members and not p.prior and p.label is None
        ]
        if not takers:
            raise InputError(
                f"{_WHERE}: that run sampled none of the parameters that are fitted here and lack a prior. Give"
                " another, or remove the key."
            )
        self.check_unseen(problem)
        _warn_of_correlation(draws[[p.name for p in takers]], findings)
        names = in_words(p.name for p in takers)
        findings.notes.append(
            f'The priors of {names} are from the posterior of "{run.record["title"]}", each by itself.'
        )
        return [_with_prior(p, draws[p.name].dropna()) for p in takers], findings


def _observations_behind(run: Run) -> list[pd.DataFrame]:
    """Those that counted, in a table for each of its studies."""
    parts = [member_run(run, label) for label in members_of(run)] or [run]
    tables = [part.tables["residuals"] for part in parts]
    return [table[table["error_weight"] > 0] if "error_weight" in table else table for table in tables]


def _warn_of_correlation(draws: pd.DataFrame, findings: Findings) -> None:
    correlations = draws.corr("spearman")
    pairs = {pair: correlations.loc[pair] for pair in combinations(draws.columns, 2)}
    strong = [pair for pair, correlation in pairs.items() if abs(correlation) > _STRONG_CORRELATION]
    if strong:
        strongest = max(strong, key=lambda pair: abs(pairs[pair]))
        findings.warn(
            "priors-correlated",
            f"{_WHERE}: in that run {in_words(strongest)} are correlated ({pairs[strongest]:+.2f}), which priors for"
            " one parameter at a time cannot say. To keep that, remove the key and fit both studies in a joint study.",
        )


def _with_prior(p: Parameter, draws: pd.Series) -> Parameter:
    try:
        if p.log and draws.min() > 0:
            logs = np.log(draws.to_numpy())
            prior = Prior("log-normal", median=float(np.exp(logs.mean())), sd_log=float(logs.std()))
        else:
            prior = Prior("normal", mean=draws.mean(), sd=draws.std())
        return dataclasses.replace(p, prior=prior)
    except CalibrationError as error:
        raise InputError(f"{_WHERE}: {error} That run has {p.name} near {draws.median():.4g}.") from None
