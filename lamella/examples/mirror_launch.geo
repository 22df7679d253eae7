// A round mirror on three blade flexures, in mm. They stand on z = 0, and yield radially.
SetFactory("OpenCASCADE");

DefineConstant[ diameter = 80, height = 14, circle = 56, width = 8, thickness = 1, length = 18 ];
foot = 6;  // the thickness of a blade's ends
top = length + 6;

// One flexure's outline, drawn flat: a blade with a fillet at each end. Its ends are split off,
// so that the margins can leave out their sharp corners.
r = circle / 2;
radius = (foot - thickness) / 2;
Rectangle(1) = {r - foot / 2, 2, 0, foot, top - 4};
Rectangle(2) = {r + thickness / 2, 3, 0, foot, length, radius};
Rectangle(3) = {r - thickness / 2 - foot, 3, 0, foot, length, radius};
BooleanDifference(4) = { Surface{1}; Delete; }{ Surface{2, 3}; Delete; };
Translate{0, 0, -width / 2}{ Surface{4}; }
Rotate{{1, 0, 0}, {0, 0, 0}, Pi / 2}{ Surface{4}; }
Extrude{0, -width, 0}{ Surface{4}; }
Box(2) = {r - foot / 2, -width / 2, 0, foot, width, 2};
Box(3) = {r - foot / 2, -width / 2, top - 2, foot, width, 2};
For i In {1:2}
  Rotate{{0, 0, 1}, {0, 0, 0}, 2 * Pi * i / 3}{ Duplicata{ Volume{1:3}; } }
EndFor

Cylinder(10) = {0, 0, top, 0, 0, height, diameter / 2};
BooleanUnion(11) = { Volume{10}; Delete; }{ Volume{3, 6, 9}; Delete; };

Physical Volume("mirror") = {11};
Physical Volume("blades") = {1, 4, 7};
For i In {1:3}
  Physical Volume(Sprintf("blade_%g", i)) = {3 * i - 2};
  Physical Volume(Sprintf("foot_%g", i)) = {3 * i - 1};
EndFor
