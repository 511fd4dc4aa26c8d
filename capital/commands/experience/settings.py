"""The command has no section of its own: ``capital scr`` reads [experience] too."""

from capital.study.schema import SharedSettings


class Sections(SharedSettings):
    pass
