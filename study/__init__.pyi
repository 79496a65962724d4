# The public names. Each is imported when it is first used.

from .errors import DamageError as DamageError
from .errors import StudyError as StudyError
from .execution.mapping import map_runs as map_runs
from .execution.running import run as run
from .reading.embeddings import open_embedding as open_embedding
from .reading.opening import explore as explore
from .reading.opening import open_runs as open_runs
from .reading.opening import open_study as open_study
from .reading.opening import run_table as run_table
from .reading.trajectories import trajectory as trajectory
from .spec.loading import Spec as Spec
from .spec.loading import load_spec as load_spec
