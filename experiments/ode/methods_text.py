"""The model, as a report's Methods describe it."""

from ...calib.errors import in_words
from ...observations.errors import counted
from .simulator import Simulator


def methods_of(simulator: Simulator) -> dict[str, str]:
    design = simulator.design
    source = simulator.source
    sentences = [f"The model was our own differential equations for {in_words(source.names.y)}."]
    if len(design.runs) > 1:
        runs = counted(len(design.runs), "run")
        sentences.append(f"They were solved in {runs}, one for each {in_words(design.runs.columns)}.")
    if design.drivers:
        sentences.append(f"They were forced by {in_words(design.drivers)}.")
    if source.events:
        sentences.append(f"The states changed at once at each {in_words(source.events)}.")
    if source.thresholds:
        sentences.append(f"The solver located each passing of a threshold: {in_words(source.thresholds)}.")
    sentences.append(
        "We used an explicit Runge-Kutta pair (Dormand & Prince 1980), and a Rosenbrock pair (Steinebach 2023) wherever"
        f" the equations were stiff, with a relative tolerance of {simulator.tolerance:g}. The final solution was"
        " checked against finer steps."
    )
    return {"Model": " ".join(sentences)}
