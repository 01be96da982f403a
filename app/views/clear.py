"""The view of `clear`."""

from typing import ClassVar

import pandas as pd

from .base import View


class ClearView(View):
    heading = "One auction"
    drawings: ClassVar = {"payments": "comparison:payments"}

    def table(self) -> pd.DataFrame:
        return super().table().replace({"report": {"": "out"}})

    def brief_caption(self) -> str:
        return "A user's share is how many of its requests the cache serves."
