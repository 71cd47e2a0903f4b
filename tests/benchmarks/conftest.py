import sys
from pathlib import Path

# Last, so that an installed recsketch comes before the sources.
sys.path.append(str(Path(__file__).parents[2]))
