(* Runs of the model. They show that the theorems' hypotheses can be met, and that some
   of them cannot be dropped. The checker does the stepping. *)
From Verdict Require Import Timing Epochs Slot Checker.

Definition cluster_of size liars quorum := {|
  n := size; liar := fun m => existsb (Nat.eqb m) liars; quorum := quorum;
  coordinator_from := 1; threshold_scheme := false |}.
Definition four := cluster_of 4 [] 3.
Definition four_with_liar := cluster_of 4 [0] 3.

Definition each (members : list nat) (actions : list action) := flat_map (fun m => map (pair m) actions) members.
Definition cast r v := [Sign r v; Sync r v; Send r v].
Definition propose v := Offer v :: cast 0 v.
Definition hear signers r v := map (fun m => Receive (Vote m r v)) signers.

Definition after c trace := fst (replay c initial trace).
Definition possible c trace := exists s, run c trace s.

Lemma after_runs c trace : playable c trace = true -> run c trace (after c trace).
Proof. apply playable_sound. Qed.

(* Only vm_compute replays a trace quickly. *)
Opaque after.

Ltac by_replay := eexists; apply after_runs; vm_compute; reflexivity.
Ltac by_size := apply is_standard_sound; reflexivity.

(** * Deciding *)

Example decides_yes : standard four /\ possible four (
  each [0; 1] (propose true) ++
  each [0; 1; 2] (hear [0; 1] 0 true ++ cast 1 true) ++
  each [3] (hear [0; 1; 2] 1 true ++ [Decide 1 true])).
Proof. split; [by_size|by_replay]. Qed.

Example decides_no : possible four (
  each [0; 1] (propose false) ++
  each [0; 1; 2] (hear [0; 1] 0 false ++ cast 1 false) ++
  each [0; 1; 2] (hear [0; 1; 2] 1 false ++ cast 2 false) ++
  each [3] (hear [0; 1; 2] 2 false ++ [Decide 2 false])).
Proof. by_replay. Qed.

Example decides_unanimously : possible four (
  each [0; 1; 2; 3] (propose false) ++ each [0] (hear [1; 2; 3] 0 false ++ [Decide 0 false])).
Proof. by_replay. Qed.

(* Member 0 signs both values. Member 3 signs a yes, loses it in a crash, and votes no. *)
Example decides_with_a_liar : standard four_with_liar /\ possible four_with_liar (
  each [1] (propose true) ++ each [2; 3] (propose false) ++
  each [3] (hear [0; 1] 0 true ++ [Sign 1 true; Crash] ++ hear [0] 0 false ++ cast 1 false) ++
  each [1; 2] (hear [0; 1] 0 true ++ cast 1 true) ++
  each [1; 2; 3] (hear [0; 1; 2] 1 true ++ [Decide 1 true])).
Proof. split; [by_size|by_replay]. Qed.

Example decides_with_threshold_signatures :
  possible {| n := 4; liar := Nat.eqb 0; quorum := 3; coordinator_from := 10; threshold_scheme := true |} (
  each [1] (propose true) ++ each [1; 2] (ReceiveGroup 0 true :: cast 1 true) ++
  each [3] [ReceiveGroup 1 true; Decide 1 true]).
Proof. by_replay. Qed.

(* Five members tolerate one liar, so 2t+1 is three. Here only the quorum is not standard. *)
Definition split_in_two :=
  each [1; 2] (propose true) ++ each [3; 4] (propose false) ++
  each [1; 2] (hear [0] 0 true ++ cast 1 true) ++
  each [3; 4] (hear [0] 0 false ++ cast 1 false) ++
  each [3; 4] (hear [0; 3; 4] 1 false ++ cast 2 false) ++
  each [1] (hear [0; 2] 1 true ++ [Decide 1 true]) ++
  each [3] (hear [0; 4] 2 false ++ [Decide 2 false]).

Example quorum_of_2t_plus_1_decides_both : let c := cluster_of 5 [0] 3 in
  quorum c = 2 * t c + 1 /\ count c (liar c) = t c /\ possible c split_in_two /\
  In (1, Decide 1 true) split_in_two /\ In (3, Decide 2 false) split_in_two.
Proof. repeat split; [by_replay|simpl; tauto..]. Qed.

(** * Timing *)

(* Members 1 and 2 coordinate rounds 1 and 2. All follow a no, which round 1 cannot decide. *)
Definition all_follow_no :=
  each [1; 2] (propose false) ++ each [3] (propose true) ++
  each [1] (hear [2] 0 false ++ cast 1 false) ++
  each [2; 3] (hear [1; 2] 0 false ++ hear [1] 1 false ++ cast 1 false).

Definition timely := all_follow_no ++
  each [2] (hear [3] 1 false ++ cast 2 false) ++
  each [1; 3] (hear [1; 2; 3] 1 false ++ hear [2] 2 false ++ cast 2 false).

(* The liar's yes completes member 2's quorum, and its second timer ends before member 3's no
   arrives. For member 2, only yes is then valid in round 2. *)
Definition hasty := all_follow_no ++
  each [2] (hear [0; 3] 0 true ++ hear [0] 1 true ++ cast 2 true) ++
  each [1; 3] (hear [1; 2; 3] 1 false ++ hear [0; 3] 0 true ++ hear [2] 2 true ++ cast 2 true).

Definition both_rounds_followed c trace s :=
  run c trace s /\ led_honestly c 1 /\ led_honestly c 2 /\
  first_timer_suffices c s 1 /\ first_timer_suffices c s 2 /\ all_voted c s 1 /\ all_voted c s 2.

Lemma honest_of_four m : honest four_with_liar m -> m = 1 \/ m = 2 \/ m = 3.
Proof. intros [Member Honest]. destruct m; [easy|]. simpl in Member. lia. Qed.

Ltac pick_record H := vm_compute in H; repeat destruct H as [H|H]; inversion H; subst.
Ltac either_value := solve [exists true; vm_compute; tauto | exists false; vm_compute; tauto].
Ltac by_inspection :=
  split; [apply after_runs; vm_compute; reflexivity|];
  do 2 (split; [vm_compute; intuition lia|]);
  do 2 (split; [intros m v view [-> | [-> | ->]]%honest_of_four Follower H; try (destruct Follower; reflexivity);
                pick_record H; either_value|]);
  split; intros m [-> | [-> | ->]]%honest_of_four; vm_compute; eauto 6.

Example timing_can_be_met : let s := after four_with_liar timely in
  both_rounds_followed four_with_liar timely s /\ second_timer_suffices four_with_liar s 1.
Proof.
  split; [by_inspection|]. intros v view H m [-> | [-> | ->]]%honest_of_four; pick_record H; either_value.
Qed.

(* Following honest coordinators is not enough: theorem 5 needs the second timer too. *)
Example following_alone_does_not_decide : let s := after four_with_liar hasty in
  both_rounds_followed four_with_liar hasty s /\
  forall r v, r <= 2 -> certificate four_with_liar (signed four_with_liar s) r v = false.
Proof. split; [by_inspection|]. intros [|[|[|r]]] v ?; [| | |lia]; now destruct v. Qed.

(** * Epochs *)

Lemma run_lives c begun trace s :
  run c trace s -> forallb (fun x => allowed begun None (snd x)) trace = true -> life c begun s (fun _ => None).
Proof.
  induction 1; [constructor|]. rewrite forallb_app. simpl. intros Allowed. booleans. eapply life_step; eauto.
Qed.

Definition freeze begun (s : state) :=
  fold_right (fun m frozen => update frozen m (Some (honest_report begun (disk (s m))))) (fun _ => None).
Definition epoch_of c begun trace reporters := Epoch c begun (after c trace) (freeze begun (after c trace) reporters).

Ltac by_living :=
  split; [by_size|]; cbn [epoch_of members begun now frozen freeze fold_right];
  repeat (apply life_freeze; [|now apply is_honest_sound|reflexivity]);
  eapply run_lives; [apply after_runs|]; vm_compute; reflexivity.

(* With its own vote, the liar holds a certificate for yes that no honest member has seen. *)
Definition first_epoch := epoch_of four_with_liar New (
  each [1] (propose true) ++ each [2; 3] (propose false) ++
  each [1; 2] (hear [0; 1] 0 true ++ cast 1 true) ++ each [3] (hear [2] 0 false ++ cast 1 false)) [2; 3].
Definition second_epoch := epoch_of (cluster_of 5 [4] 4) (Inherit true) [] [0; 1; 2].
Definition third_epoch := epoch_of (cluster_of 2 [] 2) (Inherit true) (each [0; 1] (propose true)) [].

Ltac by_handover old chosen lies :=
  split; [by_living|];
  exists (fun m => existsb (Nat.eqb m) chosen), (fun m => if liar (members old) m then lies else match frozen old m with Some r => r | None => [] end);
  split; [split; [now apply Nat.leb_le|]|now vm_compute];
  intros [|[|[|[|[|m]]]]] Member; try (simpl in Member; lia); vm_compute; reflexivity.

Example hidden_certificate_survives_two_changes :
  lawful first_epoch /\ later first_epoch third_epoch /\ can_decide first_epoch true /\ can_decide third_epoch true.
Proof.
  split; [by_living|]. split; [|split; right; [exists 1|exists 0]; now vm_compute].
  apply (later_still _ second_epoch); [apply later_next|].
  - by_handover first_epoch [0; 2; 3] [Earlier false; Proposal false; Latest 1 false].
  - by_handover second_epoch [0; 1; 2; 4] [Earlier false].
Qed.

(** * A slot *)

Example digest_is_certified : exists s, slot_run s /\ certified four_with_liar s 7.
Proof.
  set (signs := Echoer (Some 7) None false []). set (syncs := Echoer (Some 7) (Some 7) false []).
  exists (update (update (update (update (fun _ => Echoer None None false []) 1 signs) 1 syncs) 2 signs) 2 syncs).
  split; [|now apply Nat.leb_le]. repeat (apply slot_step; [|constructor]). constructor.
Qed.
