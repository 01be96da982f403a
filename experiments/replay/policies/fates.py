"""What becomes of each request."""

from cachebid.mechanism.arrays import Flags

#: Whether each is a hit, and whether each is a miss that is then cached. The rest pass through.
Fates = tuple[Flags, Flags]
