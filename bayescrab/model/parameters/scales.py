"""Parameters that say how much other things vary. Their joint mode is no use: an SD runs to zero there."""

from collections.abc import Sequence

from bayescrab.model.parameters.slots import Slot
from bayescrab.stock import SizeStock, Stock

type Scales = dict[int, list[int]]  # by a scale's position: the positions of the deviations whose log SD it is, if any


def recruitment_is_process(stock: Stock) -> bool:
    """Whether the data decide how much recruitment varies."""
    if not isinstance(stock, SizeStock) or "recruitment_sd_at_joint_mode" in stock.conventions:
        return False
    settings = stock.recruitment
    return settings.estimate_deviations and bool(settings.log_sd.bounds or settings.autocorrelation.bounds)


def find_scales(stock: Stock, slots: Sequence[Slot]) -> Scales:
    """Among the estimated `slots`."""

    def deviations(*path: str | int) -> list[int]:
        return [k for k, slot in enumerate(slots) if slot.path == path]

    scales = {}
    for k, slot in enumerate(slots):
        *head, field = slot.path
        if field == "deviation_sd":
            scales[k] = deviations(*head, "deviation")
        elif field == "deviation_autocorrelation" or (head[:1] == ["compositions"] and field in ("sd", "correlation")):
            scales[k] = []
        elif (
            head == ["recruitment"]
            and field in ("log_sd", "autocorrelation")
            and (slot.replaced or recruitment_is_process(stock))
        ):
            scales[k] = deviations("recruitment", "yearly_deviation") if field == "log_sd" else []
    return scales
