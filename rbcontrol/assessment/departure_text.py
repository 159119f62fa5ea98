"""A departure from the model, in words."""

from collections import defaultdict

# By kind and then by part: the share by which it is off, or the seconds of added delay.
Departure = dict[str, dict[str, float]]

# More parts than this are counted, not named. The report draws the whole departure.
_MOST_NAMES = 4
_WORDS = {"stiffness": ("softer", "stiffer"), "effectiveness": ("weaker", "stronger")}
_EVERY = {"stiffness": "the whole structure", "effectiveness": "all actuators"}


def described(departure: Departure) -> str:
    """Such as "stories 1 and 2 softer by 15 %; all actuators later by 2 ms"."""
    phrases = []
    for kind, changes in departure.items():
        alike = defaultdict(list)
        for name, change in changes.items():
            if change:
                alike[_amount(kind, change)].append(name)
        if len(alike) > _MOST_NAMES:
            ends = (_amount(kind, end(changes.values())) for end in (min, max))
            phrases.append("parts from {} to {}".format(*ends))
            continue
        for amount, names in alike.items():
            if len(names) == len(changes) > 1:
                phrases.append(f"{_EVERY.get(kind, 'all actuators')} {amount}")
            else:
                phrases.append(f"{_listed(names, len(changes))} {amount}")
    return "; ".join(phrases) or "no departure"


def _amount(kind: str, change: float) -> str:
    if kind == "delay":
        return f"later by {1000 * change:.3g} ms"
    return f"{_WORDS[kind][change > 0]} by {100 * abs(change):.3g} %"


def _listed(names: list[str], count: int) -> str:
    if len(names) == 1:
        return names[0]
    word = names[0].split()[0]
    is_alike = all(name.split()[0] == word for name in names)
    plural = {"story": "stories", "mode": "modes", "actuator": "actuators"}.get(word, word)
    if len(names) > _MOST_NAMES:
        is_whole = is_alike and all(len(name.split()) == 2 for name in names)
        return f"{len(names)} of the {count} {plural if is_whole else 'parts'}"
    if is_alike:
        names = [name.removeprefix(f"{word} ") for name in names]
        names[0] = f"{plural} {names[0]}"
    return f"{', '.join(names[:-1])} and {names[-1]}"
