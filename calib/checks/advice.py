"""Cures that a problem will really accept, in the words of its study file or of Python."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from ..errors import CalibrationError
from ..problem import Problem
from ..problem.error_models.base import ErrorModel
from ..problem.error_models.correlated import CorrelatedErrors, Links
from ..problem.error_models.counts import CountErrors
from ..problem.error_models.normal import NormalErrors
from ..problem.error_models.own import FunctionErrors, SubclassErrors
from ..problem.families import labels_in
from ..problem.structure import Offers

_STUDENT_DF = 4  # a usual choice: heavy tails, and yet a finite variance
_HALFWAY = 0.5  # the scatter of normal errors goes by the power 0 of the prediction, and of log-normal ones by 1
_WITHOUT_STUDENT = (CountErrors, CorrelatedErrors, FunctionErrors, SubclassErrors)


@dataclass(frozen=True)
class Cures:
    """The advice for one quantity. Each `for_` method gives a sentence, or nothing if the problem would refuse it."""

    problem: Problem  # of a joint problem, the member that has the quantity
    errors: ErrorModel  # the quantity's
    file: str  # where its settings are, or nothing in Python
    by_error: bool  # whether the run minimised the error
    criterion_step: str  # what else a change of the likelihood needs, if it is to act

    @property
    def offers(self) -> Offers:
        return self.problem.structure.offers

    @property
    def suspects(self) -> Sequence[str]:
        """The columns that the model names beforehand as likely to show a pattern."""
        return list(self.problem.structure.remedies)

    @property
    def allows_for_outliers(self) -> bool:
        """Whether the run already had tails as heavy as `for_outliers` would advise."""
        degrees = self.errors.made_from.student_df
        has_heavy_tails = degrees is not None and degrees <= _STUDENT_DF
        return self._takes_student() and has_heavy_tails and not self.by_error

    def for_outliers(self) -> str:
        """For a few residuals that lie far from the rest."""
        if self._is_poisson():
            return self.for_scatter()
        if not self._takes_student():
            return ""
        setting = self._in_likelihood("student_df", _STUDENT_DF)
        return f"To allow for outliers, {setting}.{self.criterion_step}"

    def for_scatter(self) -> str:
        """For residuals that scatter more widely than their errors allow."""
        if self.offers.scatter_remedy:
            return self._adapted(self.offers.scatter_remedy)
        if self._is_poisson():
            where = f" under [likelihood] in {self.file}" if self.file else ""
            return f'For counts that vary more, put "negative-binomial" for "poisson"{where}.{self.criterion_step}'
        if self.errors.made_from.sd is not None:
            return "State larger errors for the observations, or state none, so that their scatter is estimated."
        fixed = self._fixed_spreads()
        if not fixed:
            return ""
        return f"Do not fix {fixed}, so that the scatter is estimated."

    def for_unequal_scatter(self, quantity: str, column: str, deviations: pd.Series, power: float) -> str:
        """For residuals whose standard `deviations` differ between the labels of a column.

        `power` is that of the prediction which they are in proportion to, or 0 if there is none.
        """
        if isinstance(self.errors, CountErrors):  # whose weights multiply a log likelihood, and change no scatter
            return self.for_scatter() if self._is_poisson() else ""
        sentences = []
        kind = self._errors_to_suit(power)
        if kind:
            where = f" under [likelihood] in {self.file}" if self.file else ""
            sentences.append(f'Choose "{kind}" errors for {quantity}{where}.')
        if self.offers.is_users_model:
            opening = "If that is not enough" if kind else "To allow for it"
            sentences.append(f"{opening}, {self._evening_out(column, deviations)}.")
        if kind:
            sentences.append(self.criterion_step.strip())
        return " ".join(sentences).strip()

    def for_groups(self, column: str) -> str:
        """For residuals that differ between the labels of a column."""
        sentences = []
        by_group = self._vary_by(column)
        if by_group:
            sentences.append(by_group)
        if "shared_by" in self.offers.likelihood and self._accepts(Links(shared_by=column)):
            setting = self._in_likelihood("shared_by", f'"{column}"')
            sentences.append(f"If the rows of one {column} share an error, {setting}.")
        if not sentences:
            return ""
        return " ".join(sentences) + self.criterion_step

    def for_runs(self, column: str) -> str:
        """For residuals that are like their neighbours along a column."""
        if "serial" not in self.offers.likelihood or not self._accepts(Links(serial=column)):
            return ""
        setting = self._in_likelihood("serial", f'"{column}"')
        return f"For errors that linger, {setting}.{self.criterion_step}"

    def for_suspect(self, column: str) -> str:
        """For residuals that follow one of the `suspects`, the remedy that the model gives for it."""
        return self._adapted(self.problem.structure.remedies[column])

    def _adapted(self, remedy: str) -> str:
        """A model's own words, made to suit a joint study and the criterion."""
        if self.offers.file:
            remedy = remedy.replace(self.offers.file, self.file)
        if "[likelihood]" in remedy:
            remedy += self.criterion_step
        return remedy

    def _vary_by(self, column: str) -> str:
        """The advice to give a parameter a random value for each label of a column, if any can take one."""
        if not self._has_labels(column):
            return ""
        already_vary = {p.family for p in self.problem.space if p.label}
        if self.offers.groupings is None:
            names = [p.name for p in self.problem.space.free if p.family not in already_vary]
            subject = "a parameter"
        else:
            names = [name for name, by in self.offers.groupings.items() if by == column and name not in already_vary]
            subject = " or ".join(names)
        if not names:
            return ""
        if self.file:
            settings = f'by = "{column}" and random = true under [parameters] in {self.file}'
        else:
            settings = f'by="{column}" and random=True'
        return f"If {subject} may differ by {column}, give it {settings}."

    def _in_likelihood(self, key: str, value: object) -> str:
        """How to give the likelihood a setting, as a clause."""
        if self.file:
            return f"put {key} = {value} under [likelihood] in {self.file}"
        return f"give the problem a Likelihood with {key}={value}"

    def _evening_out(self, column: str, deviations: pd.Series) -> str:
        """How to give each label's rows the scatter that they have, as a clause."""
        if self.errors.made_from.sd is not None:
            action = "multiply each row's sd by"
            factors = deviations
        else:
            has_weights = "error_weight" in self.problem.observations
            action = "multiply each row's error_weight by" if has_weights else "add a column error_weight, with"
            factors = deviations**-2
        each = [f"{factor:.2g} where {column} is {label}" for label, factor in factors.items()]
        clause = f"{action} {', '.join(each)}, and 1 in any other row"
        fixed = self._fixed_spreads()
        return f"do not fix {fixed}, and {clause}" if fixed else clause

    def _fixed_spreads(self) -> str:
        """Those that the user holds fixed, as in 'a or b'."""
        given = self.errors.made_from.given
        return " or ".join(p.name for p in self.errors.parameters if not p.free and p.name in given)

    def _errors_to_suit(self, power: float) -> str:
        """The other kind of errors, if that better suits residuals whose size goes by this power of the prediction."""
        errors = self.errors
        if "errors" not in self.offers.likelihood or not isinstance(errors, NormalErrors):
            return ""
        if errors.made_from.sd is not None or errors.made_from.given:  # which would change their meaning with the kind
            return ""
        if errors.law == "log-normal" and power < -_HALFWAY:
            return "normal"
        has_logarithms = (errors.table["observed"][errors.share > 0] > 0).all()
        if errors.law == "normal" and power > _HALFWAY and has_logarithms:
            return "log-normal"
        return ""

    def _takes_student(self) -> bool:
        return "student_df" in self.offers.likelihood and not isinstance(self.errors, _WITHOUT_STUDENT)

    def _is_poisson(self) -> bool:
        return isinstance(self.errors, CountErrors) and not self.errors.parameters

    def _has_labels(self, column: str) -> bool:
        """Whether a parameter could go by this column."""
        try:
            labels_in(self.problem.observations, column, "The cure")
        except CalibrationError:
            return False
        return True

    def _accepts(self, links: Links) -> bool:
        """Whether the likelihood could correlate its errors in this way. The surest test is to make them."""
        likelihood = self.problem.likelihood
        try:
            for part, model in zip(likelihood.parts, likelihood.models, strict=True):
                CorrelatedErrors(model.made_from, part.make, links)
        except CalibrationError:
            return False
        # Links hold for every quantity, and each must have one kind of errors.
        quantities: list[str] = []
        for model in likelihood.models:
            quantities.extend(model.table["quantity"].unique())
        return len(quantities) == len(set(quantities))


def cures_for(whole: Problem, row: int, by_error: bool) -> Cures:
    """The cures for the quantity of this observation. `by_error` says that the run minimised the error."""
    problem = whole
    file = whole.structure.offers.file
    for member in whole.members:
        if member.rows.start <= row < member.rows.stop:
            problem = member.problem
            members_file = problem.structure.offers.file
            file = f"the {members_file} of {member.label}" if members_file else ""
            row -= member.rows.start
            break
    errors = next(model for model in problem.likelihood.models if row in model.rows)
    criterion_step = _criterion_step(whole, problem.structure.offers.file, by_error)
    return Cures(problem, errors, file, by_error, criterion_step)


def _criterion_step(whole: Problem, file: str, by_error: bool) -> str:
    """A sentence on how to stop minimising the error, which ignores the likelihood. Empty if there is no need."""
    criteria = [member.problem.structure.criterion for member in whole.members]
    criteria.append(whole.structure.criterion)
    if file and "error" in criteria:
        where = f"each {file} that has it" if whole.members else file
        return f' Also remove the line criterion = "error" from {where}, as the error ignores that setting.'
    if by_error:
        return ' Then leave out `criterion="error"`, which ignores that setting.'
    return ""
