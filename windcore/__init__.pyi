from .errors import InfeasibleError as InfeasibleError
from .errors import InputError as InputError
from .errors import WindcoreError as WindcoreError
from .options import Options as Options
from .plan import StorageValue as StorageValue
from .problem import Costs as Costs
from .problem import Problem as Problem
from .problem import Storage as Storage
from .two_level.design import Design as Design
from .two_level.design import Junction as Junction
from .two_level.design import JunctionReplay as JunctionReplay
from .two_level.design import Replay as Replay
from .two_level.hourly.replay import replay as replay
from .two_level.planning import solve as solve
from .two_level.planning import storage_value as storage_value
from .wind import Wind as Wind

__version__: str
