(* Turns the checker into OCaml. Numbers stay unary, so that none can overflow. *)
From Coq Require Import Extraction ExtrOcamlBasic.
From Verdict Require Import Checker.

(* A trace does not name its quorum, so that a fault in the product cannot change it. *)
Definition with_quorum size liars from threshold := {|
  n := size; liar := liars; quorum := size - (size - 1) / 3; coordinator_from := from; threshold_scheme := threshold |}.

Extraction "checker.ml" with_quorum accepts is_standard replay initial.
