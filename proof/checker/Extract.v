(* Turns the checker into OCaml. Numbers stay unary, so that none can overflow. *)
From Coq Require Import Extraction ExtrOcamlBasic.
From Verdict Require Import Checker.

Extraction "checker.ml" accepts is_standard replay initial.
