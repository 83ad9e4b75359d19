// Current through the wall. s1, s2, v1 and v2 are given on the command line.
Group { Inner = Region[1]; Outer = Region[2]; Left = Region[3]; Right = Region[4]; Wall = Region[{1, 2}]; }
Function { sigma[Inner] = s1; sigma[Outer] = s2; }
Constraint { { Name Held; Case { { Region Left; Value v1; } { Region Right; Value v2; } } } }
Jacobian { { Name J; Case { { Region All; Jacobian Vol; } } } }
Integration { { Name I; Case { { Type Gauss; Case { { GeoElement Triangle; NumberOfPoints 3; } } } } } }
FunctionSpace { { Name Nodal; Type Form0;
  BasisFunction { { Name s; NameOfCoef c; Function BF_Node; Support Wall; Entity NodesOf[All]; } }
  Constraint { { NameOfCoef c; EntityType NodesOf; NameOfConstraint Held; } } } }
Formulation { { Name Flow; Type FemEquation;
  Quantity { { Name v; Type Local; NameOfSpace Nodal; } }
  Equation { Integral { [sigma[] * Dof{d v}, {d v}]; In Wall; Jacobian J; Integration I; } } } }
Resolution { { Name Steady; System { { Name A; NameOfFormulation Flow; } } Operation { Generate[A]; Solve[A]; } } }
PostProcessing { { Name Fields; NameOfFormulation Flow; Quantity {
  { Name v; Value { Term { [{v}]; In Wall; Jacobian J; } } }
  { Name e; Value { Term { [-{d v}]; In Wall; Jacobian J; } } }
  { Name loss; Value { Integral { [sigma[] * SquNorm[{d v}]]; In Wall; Jacobian J; Integration I; } } } } } }
PostOperation { { Name Show; NameOfPostProcessing Fields; Operation {
  Print[v, OnLine {{0.05, 0.45, 0}{0.95, 0.45, 0}}{9}, Format SimpleTable];
  Print[e, OnPoint {0.21, 0.33, 0}, Format Table];
  Print[e, OnPoint {0.83, 0.33, 0}, Format Table];
  Print[loss[Inner], OnGlobal, Format Table];
  Print[loss[Outer], OnGlobal, Format Table];
  Print[loss[Wall], OnGlobal, Format Table, StoreInVariable $loss];
  Print[{$loss, $loss / (v1 - v2)}, Format "Total loss %.8g W at a current of %.6e A"];
} } }
