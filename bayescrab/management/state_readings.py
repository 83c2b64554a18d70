"""In words, how a State strategy is read where its sources disagree, and what stands in for what the State counts."""

from collections.abc import Iterator

from bayescrab.model.processes.population import History
from bayescrab.stock.settings.state_strategy import StateStrategy


def _reference(strategy: StateStrategy, last_year: int) -> str:
    what = {"sloped": "mature biomass of both sexes", "proportional": "mature males", "dimmed": "MMB"}[strategy.form]
    if strategy.reference_mean or not strategy.reference_years:
        return f"The rule's status is {what} over a fixed figure (`reference_mean`)."
    years = [year if year > 0 else last_year + year for year in strategy.reference_years]
    return f"The rule's status is {what} over the mean of {years[0]}-{years[-1]} (`reference_years`)."


def _weight(strategy: StateStrategy) -> str:
    if strategy.legal_weight == "estimated":
        return f"Crab are turned to weight at the estimated mean of males of {strategy.cap_size:g} mm and up."
    return "Crab are turned to weight at a fixed mean, not at their estimated sizes (`legal_weight`)."


def rule_readings(strategy: StateStrategy, last_year: int, has_shells: bool) -> Iterator[str]:
    """What holds whether the numbers are the model's or not. `has_shells`: whether they tell new shells from old."""
    if strategy.form != "stepped":
        yield _reference(strategy, last_year)
    yield _weight(strategy)
    if strategy.reads("new_shell_share") and not has_shells:
        share = strategy.new_shell_share
        taken = "all count as new-shell, which overstates the cap" if share == 1 else f"{share:.0%} count as new-shell"
        yield f"The numbers do not tell the shells of large males apart: {taken} (`new_shell_share`)."
    if strategy.reads("area_shares"):
        yield (
            "The TAC is that of one area, by its shares of the males (`area_shares`)."
            if strategy.area_shares
            else "The State sets a TAC for each of two areas; here the whole stock is one area (`area_shares`)."
        )


def mating_caution(strategy: StateStrategy) -> Iterator[str]:
    if strategy.form == "stepped" and not strategy.females_per_male:
        yield (
            "Effective spawning biomass is taken as mature female biomass, which picks too high a rate where males "
            'are few. `state_strategy = "bbrkc"` counts the females that they can mate.'
        )


def model_readings(history: History) -> list[str]:
    stock, strategy = history.stock, history.stock.state_strategy
    has_shells = any(group.shell != "all" for group in history.groups)
    assert strategy
    seen = f"as {' and '.join(strategy.surveys)} would see it" if strategy.surveys else "whole, not as a survey sees it"
    sentences = [f"The rule counts the modelled population {seen} (`surveys`)."]
    if strategy.reads("counted_at"):
        when = "at the last mating" if strategy.counted_at == "mating" else "in July, before the fishery"
        sentences.append(f"Mature males are counted {when} (`counted_at`).")
    return [*sentences, *mating_caution(strategy), *rule_readings(strategy, stock.years[-1], has_shells)]
