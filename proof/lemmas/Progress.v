(* Two timely rounds with honest coordinators decide. *)
From Verdict Require Export Safety Timing.

Lemma choice_follows c held m r v w :
  follows c m r = true -> valid c held r w = true -> held (Vote (coordinator c r) r w) = true ->
  choice c held m r = Some v -> held (Vote (coordinator c r) r v) = true.
Proof.
  unfold choice. intros -> Valid Held. simpl.
  destruct (decidable r), w; simpl; rewrite Valid;
    repeat (simpl; match goal with |- context [if ?test then _ else _] => destruct test eqn:? end); simpl; congruence.
Qed.

Lemma coordinator_prefers c held r :
  valid c held r (decidable r) = true -> choice c held (coordinator c r) r = Some (decidable r).
Proof.
  unfold choice, follows. rewrite Nat.eqb_refl, andb_false_r. simpl. intros ->. now destruct (valid _ _ _ _).
Qed.

Section Progress.
Context {c : cluster} {s : state} (Standard : standard c) (Invariant : invariant c s).

Notation all_chose := (all_chose c s).

Lemma all_follow r v view :
  led_honestly c r -> first_timer_suffices c s r -> all_voted c s r ->
  In (Voted r v view) (disk (s (coordinator c r))) -> all_chose r v.
Proof.
  intros (Positive & Timed & Leader) Timely All Led m Honest. apply voted_In.
  destruct (Nat.eq_dec m (coordinator c r)) as [->|Other]; [eauto|].
  destruct (All m Honest) as (u & own & Own). exists own. replace v with u; [easy|].
  destruct (Timely m u own Honest Other Own) as (w & Held%among_In & Valid).
  destruct r; [lia|]. apply (disk_justified c) in Own as [View Choice]; [|easy].
  apply (honest_once Invariant (coordinator c (S r)) (S r)); eauto using disk_signed.
  apply View, (choice_follows c _ m _ u w); auto.
  apply andb_true_iff. now rewrite Nat.leb_le, negb_true_iff, Nat.eqb_neq.
Qed.

Lemma two_rounds r :
  led_honestly c r -> led_honestly c (S r) ->
  first_timer_suffices c s r -> second_timer_suffices c s r -> first_timer_suffices c s (S r) ->
  all_voted c s r ->
  all_chose r (decidable r) \/ (all_voted c s (S r) -> all_chose (S r) (decidable (S r))).
Proof.
  intros Led Led' First Second First' All.
  destruct (All (coordinator c r)) as (v & view & Chose); [apply Led|]. apply all_follow in Chose; auto.
  destruct (bool_dec v (decidable r)) as [->|Other]; [now left|right]. intros All'.
  replace v with (decidable (S r)) in Chose by (rewrite decidable_S; now destruct v, (decidable r)).
  destruct (All' (coordinator c (S r))) as (u & next & Next); [apply Led'|].
  replace (decidable (S r)) with u; [now apply (all_follow _ _ next)|].
  destruct (disk_justified c _ _ _ Invariant Next) as [View Choice].
  rewrite coordinator_prefers in Choice; [congruence|].
  (* The honest votes of round r are a quorum, and the next coordinator holds them. *)
  unfold valid, proof_round. rewrite eqb_reflx. cbn [Nat.eqb orb Nat.sub]. rewrite Nat.sub_0_r.
  apply enough_quorum; [apply Led|]. apply (honest_are_quorum Standard). intros m Honest.
  destruct (Second u next Next m Honest) as (w & Held%among_In). replace (decidable (S r)) with w; [easy|].
  apply (honest_once Invariant m r); auto. destruct (proj1 (voted_In _ _ _) (Chose m Honest)). eauto using disk_signed.
Qed.

Lemma honest_votes_decide r m :
  0 < r -> (forall h, honest c h -> In (Vote h r (decidable r)) (known s m)) ->
  exists me, step c s m (Decide r (decidable r)) me.
Proof.
  intros Positive Known. eexists. apply step_decide. destruct r; [lia|].
  unfold certificate. rewrite eqb_reflx. apply enough_quorum; [easy|].
  apply (honest_are_quorum Standard). intros. now apply among_In, Known.
Qed.
End Progress.
