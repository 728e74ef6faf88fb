(* The timing assumption of the theorem on progress. The model has no clocks, so the
   assumption says what a member had taken in by the time that it voted. It names no
   value: what a member then votes for follows from [choice]. *)
From Verdict Require Export Protocol.

Definition led_honestly c r := 0 < r /\ coordinator_from c <= r /\ honest c (coordinator c r).

Definition all_voted c (s : state) r :=
  forall m, honest c m -> exists v view, In (Voted r v view) (disk (s m)).

Definition all_chose c (s : state) r v := forall m, honest c m -> voted (disk (s m)) r v = true.

(* No first timer of round r ends before the coordinator's vote and its proof arrive. *)
Definition first_timer_suffices c (s : state) r :=
  forall m v view, honest c m -> m <> coordinator c r -> In (Voted r v view) (disk (s m)) ->
  exists w, In (Vote (coordinator c r) r w) view /\ valid c (among view) r w = true.

(* At the next coordinator, the second timer of round r does not end before the honest
   members' votes of that round arrive. *)
Definition second_timer_suffices c (s : state) r :=
  forall v view, In (Voted (S r) v view) (disk (s (coordinator c (S r)))) ->
  forall m, honest c m -> exists w, In (Vote m r w) view.
