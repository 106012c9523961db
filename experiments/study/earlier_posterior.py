"""One study's posterior as the priors of another."""

import dataclasses

import numpy as np
import pandas as pd

from ...calib import CalibrationError, Parameter, Prior, Problem, open_run
from ...calib.errors import in_words
from ...calib.execution.start_values import is_of_these_data
from ...observations import Findings, InputError
from .folder import StudyFolder
from .settings import FILE

_WHERE = f"{FILE}, key priors_from"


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
            folder.findings.warnings.append(f"{_WHERE}: {name} did not converge. Extend it with a larger budget.")

    def priors_for(self, problem: Problem) -> tuple[list[Parameter], Findings]:
        """Each is fitted to one parameter's draws. One with a label belongs to the other study's years or gears."""
        run, findings, draws = self._run, Findings(), self._run.tables["draws"]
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
        if is_of_these_data(problem, run):
            findings.warnings.append(
                f"{_WHERE}: that run is of the same observations, which would count twice. Give a run of other data."
            )
        names = in_words(p.name for p in takers)
        findings.notes.append(
            f'The priors of {names} are from the posterior of "{run.record["title"]}", each by itself.'
        )
        return [_with_prior(p, draws[p.name]) for p in takers], findings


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
