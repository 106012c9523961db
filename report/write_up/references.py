"""Every work that a Methods section can cite."""

from ...calib.optimisers import OPTIMISERS
from ...calib.samplers import SAMPLERS
from ...calib.sensitivity_methods import ANALYSES
from ...experiments.registry import MODELS, Model

# Those of the verbs themselves, by the words that cite each. Methods and models hold their own.
_OF_VERBS = {
    "Bates & Granger 1969": "Bates JM, Granger CWJ (1969) The combination of forecasts. Oper Res Q 20:451-468.",
    "Carvalho et al. 2021": "Carvalho F, Winker H, Courtney D, et al. (2021) A cookbook for using model diagnostics in"
    " integrated stock assessments. Fish Res 240:105959.",
    "Gilmour et al. 1995": "Gilmour AR, Thompson R, Cullis BR (1995) Average information REML: an efficient algorithm"
    " for variance parameter estimation in linear mixed models. Biometrics 51:1440-1450.",
    "Hurtado-Ferro et al. 2015": "Hurtado-Ferro F, Szuwalski CS, Valero JL, et al. (2015) Looking in the rear-view"
    " mirror: bias and retrospective patterns in integrated, age-structured stock assessment models."
    " ICES J Mar Sci 72:99-110.",
    "Marques et al. 2019": "Marques GM, Lika K, Augustine S, Pecquerie L, Kooijman SALM (2019) Fitting multiple models"
    " to multiple data sets. J Sea Res 143:48-56.",
    "Mohn 1999": "Mohn R (1999) The retrospective problem in sequential population analysis: an investigation using cod"
    " fishery and simulated data. ICES J Mar Sci 56:473-488.",
    "Satterthwaite 1946": "Satterthwaite FE (1946) An approximate distribution of estimates of variance components."
    " Biometrics Bull 2:110-114.",
    "Skaug & Fournier 2006": "Skaug HJ, Fournier DA (2006) Automatic approximation of the marginal likelihood in"
    " non-Gaussian hierarchical models. Comput Stat Data Anal 51:699-709.",
    "Venzon & Moolgavkar 1988": "Venzon DJ, Moolgavkar SH (1988) A method for computing profile-likelihood-based"
    " confidence intervals. Appl Stat 37:87-94.",
}
REFERENCES = _OF_VERBS | {words: full for model in MODELS.values() for words, full in model.references.items()}


def cited_in(text: str, model: Model | None = None) -> list[str]:
    methods = [row.write_up for table in (OPTIMISERS, SAMPLERS, ANALYSES) for row in table.values()]
    lists = [REFERENCES, *(row.references for row in methods), model.references if model else {}]
    known = {words: full for own in lists for words, full in own.items()}
    return sorted((full for words, full in known.items() if words in text.replace("(", "")), key=str.casefold)
