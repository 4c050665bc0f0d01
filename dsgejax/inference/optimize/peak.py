"""The former name of `modes.GlobalMode`."""

from dsgejax.inference.optimize.modes import GlobalMode

Peak = GlobalMode
