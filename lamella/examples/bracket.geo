// An angle bracket with a rib, two bolt holes in its back and a pin hole in its shelf. In mm.
SetFactory("OpenCASCADE");

wall = 6;
width = 50;

Box(1) = {0, -width / 2, 0, wall, width, 60};  // the back
Box(2) = {0, -width / 2, 0, 80, width, wall};  // the shelf
Wedge(3) = {0, 0, 0, 40, 40, 4, 0};            // the rib
Rotate {{1, 0, 0}, {0, 0, 0}, Pi / 2} { Volume{3}; }
Translate {wall, 2, wall} { Volume{3}; }
BooleanUnion(4) = { Volume{1}; Delete; }{ Volume{2, 3}; Delete; };

Cylinder(5) = {0, -15, 45, wall, 0, 0, 4};
Cylinder(6) = {0, 15, 45, wall, 0, 0, 4};
Cylinder(7) = {65, 0, 0, 0, 0, wall, 5};
BooleanDifference(8) = { Volume{4}; Delete; }{ Volume{5:7}; Delete; };

Physical Volume("bracket") = {8};
