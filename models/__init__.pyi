from .p1_model import P1Model as P1Model
from .p1_model import p1 as p1
from .p1_problem import P1Problem as P1Problem
from .p3_model import P3Model as P3Model
from .p3_model import p3 as p3
