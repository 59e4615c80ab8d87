from dataclasses import dataclass

from mcwv.sequences.synthetic import Scene


@dataclass
class TrueFlows:
    """A synthetic scene's own motion, as if the user had given it."""

    world: Scene
    given = True

    def between(self, anchor, other, spacing=1):
        return self.world.flow(anchor, other)[::spacing, ::spacing]
