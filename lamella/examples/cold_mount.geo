// A parallelogram flexure that two screws clamp by the ends of its foot, on a cold plate with an
// end stop. A section, in mm.
SetFactory("OpenCASCADE");

DefineConstant[ blade = 0.6, travel = 0.5 ];  // the blades' thickness, and the gap at the stop

// The cold plate has a seat for the foot, a shoulder beside each screw, and the stop's post.
Rectangle(1) = {-32, -8, 0, 70, 13};
Rectangle(2) = {-24.5, 0, 0, 49, 5};
BooleanDifference(3) = { Surface{1}; Delete; }{ Surface{2}; Delete; };
Rectangle(4) = {30, 5, 0, 8, 33};
Rectangle(5) = {15 + travel, 32, 0, 18, 6};
Disk(6) = {15 + travel, 35, 0, 3};
BooleanUnion(7) = { Surface{3}; Delete; }{ Surface{4:6}; Delete; };

// The flexure: a foot and a stage, and two blades that are left between three windows.
Rectangle(11) = {-20.5, 0, 0, 41, 5};
Rectangle(12) = {-12, 5, 0, 24, 35};
BooleanUnion(13) = { Surface{11}; Delete; }{ Surface{12}; Delete; };
Rectangle(14) = {-10 + blade, 6, 0, 20 - 2 * blade, 25, 1.5};
Rectangle(15) = {-20, 6, 0, 10, 25, 1.5};
Rectangle(16) = {10, 6, 0, 10, 25, 1.5};
BooleanDifference(17) = { Surface{13}; Delete; }{ Surface{14:16}; Delete; };

// Each screw's head bears on the foot and on a shoulder. A shank has the stress area of M6.
For side In {0:1}
  x = 22.5 * (2 * side - 1);
  Rectangle(21 + side) = {x - 1.25, 0, 0, 2.5, 5};
  Rectangle(23 + side) = {x - 5, 5, 0, 10, 5};
EndFor

Physical Surface("plate") = {7};
Physical Surface("flexure") = {17};
Physical Surface("left_shank") = {21};
Physical Surface("right_shank") = {22};
Physical Surface("left_head") = {23};
Physical Surface("right_head") = {24};
