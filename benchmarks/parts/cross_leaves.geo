// A block on two leaves of 0.4 mm that cross without touching.
SetFactory("OpenCASCADE");
Box(1) = {-18, 0, 0, 36, 22, 5};
Box(2) = {-18, 0, 27, 36, 22, 7};
Box(3) = {-0.2, 0, -1, 0.4, 10, 34};
Box(4) = {-0.2, 12, -1, 0.4, 10, 34};
Rotate {{0, 1, 0}, {0, 0, 16}, Pi / 4} { Volume{3}; }
Rotate {{0, 1, 0}, {0, 0, 16}, -Pi / 4} { Volume{4}; }
BooleanUnion{Volume{1}; Delete;}{Volume{2, 3, 4}; Delete;}
