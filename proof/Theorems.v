(* All that is proved, for every number of members and every round. The terms are defined
   in model/, and the proofs are in lemmas/. *)
From Verdict Require Import Protocol Timing Epochs Slot.
From Verdict Require Import Safety Progress Handover Echoes Checker.

(* 1. No two certificates for different values can exist. [signed] holds every vote that a
   liar could sign, and [certificate] includes the unanimous one of round 0. *)
Theorem certificates_never_conflict c trace s r v q w :
  standard c -> run c trace s ->
  certificate c (signed c s) r v = true -> certificate c (signed c s) q w = true -> v = w.
Proof. eauto using certificates_agree, run_invariant. Qed.

Theorem decisions_agree c trace s a r v b q w :
  standard c -> run c trace s -> In (a, Decide r v) trace -> In (b, Decide q w) trace -> v = w.
Proof. eauto using certificates_never_conflict, decision_certified. Qed.

(* 2. The user of an honest member proposed any value that has a certificate, and so any
   value that is decided. *)
Theorem certified_value_was_proposed c trace s r v :
  standard c -> run c trace s ->
  certificate c (signed c s) r v = true -> exists m, honest c m /\ In (m, Offer v) trace.
Proof. apply certificate_traces_back. Qed.

Theorem decided_value_was_proposed c trace s a r v :
  standard c -> run c trace s -> In (a, Decide r v) trace -> exists m, honest c m /\ In (m, Offer v) trace.
Proof. eauto using certified_value_was_proposed, decision_certified. Qed.

(* 3. If a certificate for a value can exist in an epoch, no later epoch can decide the other. *)
Theorem later_epochs_agree old new v w :
  lawful old -> later old new -> can_decide old v -> can_decide new w -> w = v.
Proof. eauto using later_agrees. Qed.

(* The table also invents no value: it passes on only what the old epoch began with, or what
   the user of an honest member proposed there. *)
Theorem kept_value_was_proposed old new v :
  lawful old -> succeeds old new -> keeps (begun new) v ->
  keeps (begun old) v \/ begun old = New /\ exists m, honest (members old) m /\ In v (offers (now old m)).
Proof. apply kept_traces_back. Qed.

(* 4. A slot of the log has at most one certified digest. *)
Theorem slot_has_one_digest c s d e :
  standard c -> slot_run s -> certified c s d -> certified c s e -> d = e.
Proof. apply digests_agree. Qed.

(* 5. Take two rounds in a row with honest coordinators, whose timers are long enough. In
   the first, or else in the second, all honest members vote for the value that the round can
   decide. Any member that holds those votes can decide, whatever the liars do. *)
Theorem two_timely_rounds_decide c trace s r :
  standard c -> run c trace s -> led_honestly c r -> led_honestly c (S r) ->
  first_timer_suffices c s r -> second_timer_suffices c s r -> first_timer_suffices c s (S r) ->
  all_voted c s r ->
  all_chose c s r (decidable r) \/ (all_voted c s (S r) -> all_chose c s (S r) (decidable (S r))).
Proof. eauto using two_rounds, run_invariant. Qed.

Theorem honest_votes_suffice c s m r :
  standard c -> 0 < r -> (forall h, honest c h -> In (Vote h r (decidable r)) (known s m)) ->
  exists me, step c s m (Decide r (decidable r)) me.
Proof. eauto using honest_votes_decide. Qed.

(* The checker accepts only runs of the model, so theorems 1 and 2 hold of all that it accepts. *)
Theorem checker_is_sound c trace :
  accepts c trace = true -> standard c /\ exists s, run c trace s.
Proof. apply accepts_sound. Qed.
