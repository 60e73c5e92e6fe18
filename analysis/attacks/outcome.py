"""What an attack found, and how it reads."""

import math
from dataclasses import dataclass
from typing import Any

from socwelfare._typing import FilePath
from socwelfare.analysis.attacks.sampling import CONFIDENCE, Plays
from socwelfare.analysis.readout import interval, noted, readout
from socwelfare.analysis.verification import (
    HOLDS,
    NOT_APPLICABLE,
    Verification,
    compare_with,
    finite,
)
from socwelfare.errors import InputError
from socwelfare.instance.instance import Instance, table_of
from socwelfare.printing import Displayed, Rows, prints_anywhere

ONE_PLAY = "this is one play of a random policy, whose guarantee is on its mean welfare"


@prints_anywhere
@dataclass(frozen=True, eq=False)
class Attack(Displayed):
    """A bad `instance`, the `construction` that made it, and the ratio of each that was `tried`.

    A random policy is judged on its `plays`. Then `tried` comes from rehearsals, and
    `verification` is of the first play alone.
    """

    instance: Instance
    construction: str
    verification: Verification
    tried: dict[str, float]
    plays: Plays | None = None
    notes: tuple[str, ...] = ()

    @property
    def ratio(self) -> float:
        """The certified lower end of OPT/ONLINE, or an estimate of OPT over mean welfare."""
        return self.plays.ratio if self.plays else self.verification.ratio_lower

    @property
    def alpha(self) -> float:
        """The policy's guarantee, or α̂ if it has none."""
        return self.verification.alpha

    @property
    def verdict(self) -> str:
        """As in `verify`. For a random policy, it is that of the ratio's whole interval."""
        if not self.plays:
            return self.verification.verdict
        if self._premise:
            return NOT_APPLICABLE
        return compare_with(self.alpha, *self.plays.ratio_interval)

    @property
    def _premise(self) -> str | None:
        return None if self.verification.premise == ONE_PLAY else self.verification.premise

    def save_certificate(self, folder: FilePath) -> None:
        """As `Verification.save_certificate`."""
        if self.plays:
            raise InputError(
                "a random policy's ratio is a sampled mean, which no certificate can prove; "
                "to certify one play, verify the attack's instance"
            )
        self.verification.save_certificate(folder)

    def to_dict(self) -> dict[str, Any]:
        """What `socwelfare adversary --json` prints."""
        record = {
            **self.verification.to_dict(),
            "ratio": finite(self.ratio),
            "construction": self.construction,
            "tried": {name: finite(ratio) for name, ratio in self.tried.items()},
            "notes": [*self.verification.notes, *self.notes],
        }
        if plays := self.plays:
            # One play's figures must not pass for the policy's, nor a sample's for certified.
            alone = "job_utility cluster_utility served utilisation ratio_lower ratio_upper"
            record |= dict.fromkeys(alone.split()) | {
                "welfare": plays.mean,
                "verdict": self.verdict,
                "premise": self._premise,
                "within_alpha": compare_with(self.alpha, *plays.ratio_interval) == HOLDS,
                "plays": {
                    "seeds": list(plays.seeds),
                    "welfares": list(plays.welfares),
                    "confidence": CONFIDENCE,
                    "mean_interval": list(plays.mean_interval),
                    "ratio_interval": list(map(finite, plays.ratio_interval)),
                },
            }
        return record

    def _readout(self) -> Rows:
        result, plays = self.verification, self.plays
        stage = "  (in rehearsal)" if plays else ""
        rows = [
            *((name, f"{ratio:.6g}{stage}") for name, ratio in self.tried.items()),
            ("worst", f"{self.construction}, with {len(table_of(self.instance))} jobs"),
            (
                "bounds",
                f"ι = {result.iota:.6g}, υ = {result.upsilon:.6g}  (as the instance declares)",
            ),
        ]
        if math.isinf(self.ratio):
            ratio = f"infinite  ({'no play earned anything' if plays else 'nothing was earned'})"
        elif plays:
            ratio = f"{self.ratio:.4g}  (OPT over mean welfare)"
        else:
            whose = "OnSocMax's " * (self.verification.guarantee is None)
            ratio = f"{self.ratio:.6g}  ({self.ratio / self.alpha:.2%} of {whose}alpha)"
        rows.append(("ratio", ratio))
        if plays:
            kind = f"{CONFIDENCE:.0%} confidence; sampled, not certified"
            rows += [
                ("interval", f"{interval(*plays.ratio_interval, 4)}  ({kind})"),
                ("welfare", f"{plays.mean:.4g}  (mean of {len(plays.seeds)} plays)"),
                ("seeds", f"{plays.seeds[0]} to {plays.seeds[-1]}"),
            ]
        rows += [
            ("alpha", f"{self.alpha:.6g}  ({result.online.policy if result.guarantee else 'α̂'})"),
            ("verdict", self.verdict + (f": {self._premise}" if self._premise else "")),
        ]
        online = self.verification.online
        ahead = [f"{online.policy} looks ahead for {online.looks_ahead}"] * bool(online.looks_ahead)
        return noted(rows, [*ahead, *self.notes])

    def __str__(self) -> str:
        return readout(self._readout())

    def __repr__(self) -> str:
        return f"Attack({self.construction}, {self.plays or self.verification!r})"
