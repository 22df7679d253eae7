// A round mirror on three blade flexures, in mm. They stand on z = 0, and yield radially.
SetFactory("OpenCASCADE");

DefineConstant[ diameter = 80, height = 14, circle = 56, width = 10, thickness = 0.8, length = 18 ];
foot = 3;  // the thickness and the height of a blade's ends
radius = (foot - thickness) / 2;
top = length + 2 * foot;

Cylinder(1) = {0, 0, top, 0, 0, height, diameter / 2};

// One flexure's outline, drawn flat: a blade with a fillet at each end.
r = circle / 2;
Rectangle(101) = {r - foot / 2, 0, 0, foot, top};
Rectangle(102) = {r + thickness / 2, foot, 0, foot, length, radius};
Rectangle(103) = {r - thickness / 2 - foot, foot, 0, foot, length, radius};
outline() = BooleanDifference{ Surface{101}; Delete; }{ Surface{102, 103}; Delete; };
// The ends are volumes of their own, so that the margins can leave out their sharp corners.
Rectangle(104) = {r - foot / 2, 0, 0, foot, foot / 2};
Rectangle(105) = {r - foot / 2, top - foot / 2, 0, foot, foot / 2};
middle() = BooleanDifference{ Surface{outline()}; Delete; }{ Surface{104, 105}; };
Translate{0, 0, -width / 2}{ Surface{middle(), 104, 105}; }
Rotate{{1, 0, 0}, {0, 0, 0}, Pi / 2}{ Surface{middle(), 104, 105}; }
blade() = Extrude{0, -width, 0}{ Surface{middle()}; };
lower() = Extrude{0, -width, 0}{ Surface{104}; };
upper() = Extrude{0, -width, 0}{ Surface{105}; };

blades() = {blade(1)};
feet() = {lower(1), upper(1)};
For i In {1:2}
  blades() += Rotate{{0, 0, 1}, {0, 0, 0}, 2 * Pi * i / 3}{ Duplicata{ Volume{blade(1)}; } };
  feet() += Rotate{{0, 0, 1}, {0, 0, 0}, 2 * Pi * i / 3}{ Duplicata{ Volume{lower(1), upper(1)}; } };
EndFor

Physical Volume("mirror") = {1};
Physical Volume("blades") = {blades()};
Physical Volume("feet") = {feet()};
