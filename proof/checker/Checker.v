(* A program that accepts a trace only if it is a run of the model. *)
From Verdict Require Export Counting.

Definition guard {A} (test : bool) (x : A) := if test then Some x else None.

Definition ballots c r v := map (fun i => Vote i r v) (seq 0 (n c)).

(* A trace does not say which votes a member had taken in when it chose. If any view
   explains the choice, this one does: the value's proof, and the coordinator's vote. *)
Definition view_for c (held : votes) r v :=
  filter held (Vote (coordinator c r) r v :: ballots c (proof_round r v) v).

Definition try_step c (s : state) m (a : action) : option member :=
  let (offers, inbox, written, disk, sent) := s m in
  match a with
  | Offer v => Some (Member (v :: offers) inbox written disk sent)
  | Sign 0 v =>
      guard (existsb (eqb v) offers && negb (voted written 0 (negb v)))
        (Member offers inbox (Voted 0 v [] :: written) disk sent)
  | Sign (S r) v =>
      let held := among (known s m) in
      let view := view_for c held (S r) v in
      guard (negb (decided written) && (last_round written =? r) && may_leave c held r &&
             match choice c (among view) m (S r) with Some w => eqb v w | None => false end)
        (Member offers inbox (Voted (S r) v view :: written) disk sent)
  | Sync r v => option_map (fun x => Member offers inbox written (x :: disk) sent) (find (fun x => voted [x] r v) written)
  | Send r v => guard (voted disk r v) (Member offers inbox written disk (Vote m r v :: sent))
  | Receive x => guard (in_network c s x) (Member offers (x :: inbox) written disk sent)
  | ReceiveGroup r v =>
      let shares := filter (signed c s) (ballots c r v) in
      guard (threshold_scheme c && enough c (among shares) r v) (Member offers (shares ++ inbox) written disk sent)
  | Decide r v => guard (certificate c (among (known s m)) r v) (Member offers inbox (Decided r v :: written) disk sent)
  | SyncDecision => option_map (fun x => Member offers inbox written (x :: disk) sent) (find (fun x => decided [x]) written)
  | Crash => Some (Member offers [] disk disk sent)
  end.

Definition is_honest c m := (m <? n c) && negb (liar c m).
Definition is_standard c := (0 <? n c) && (count c (liar c) <=? t c) && (quorum c =? n c - t c).

(* The result is the state reached, and the trace from the first step that the model
   does not allow. *)
Fixpoint replay c (s : state) (trace : list (nat * action)) : state * list (nat * action) :=
  match trace with
  | [] => (s, [])
  | (m, a) :: rest =>
      match (if is_honest c m then try_step c s m a else None) with
      | Some me => replay c (update s m me) rest
      | None => (s, trace)
      end
  end.

Definition playable c trace := match snd (replay c initial trace) with [] => true | _ => false end.
Definition accepts c trace := is_standard c && playable c trace.

(** * Soundness *)

Lemma guard_Some {A} test (x y : A) : guard test x = Some y -> test = true /\ y = x.
Proof. destruct test; now inversion 1. Qed.

Lemma try_step_sound c s m a me : try_step c s m a = Some me -> step c s m a me.
Proof.
  unfold try_step. replace (s m) with (Member (offers (s m)) (inbox (s m)) (written (s m)) (disk (s m)) (sent (s m)))
    at 1 by now destruct (s m).
  destruct a as [v|[|r] v|r v|r v|x|r v|r v| |]; try (intros [Test ->]%guard_Some; booleans).
  - intros [= <-]. constructor.
  - constructor; auto. match goal with H : existsb _ _ = true |- _ => apply existsb_exists in H as (w & ? & ?) end.
    booleans. now subst.
  - constructor; auto.
    + intros x [_ Held]%filter_In. now apply among_In.
    + destruct (choice _ _ _ _); [|easy]. booleans. now subst.
  - destruct (find _ _) eqn:Found; [|easy]. intros [= <-].
    apply find_some in Found as [? [view [->|[]]]%voted_In]. now constructor.
  - now constructor.
  - now constructor.
  - constructor; auto. now intros x [_ ?]%filter_In.
  - now constructor.
  - destruct (find _ _) as [x|] eqn:Found; [|easy]. intros [= <-].
    apply find_some in Found as [? ?]. destruct x; [easy|]. now constructor.
  - intros [= <-]. constructor.
Qed.

Lemma is_honest_sound c m : is_honest c m = true -> honest c m.
Proof. unfold is_honest. intros H. now booleans. Qed.

Lemma is_standard_sound c : is_standard c = true -> standard c.
Proof. unfold is_standard. intros H. now booleans. Qed.

Lemma replay_sound c trace : forall before s,
  run c before s -> snd (replay c s trace) = [] -> run c (before ++ trace) (fst (replay c s trace)).
Proof.
  induction trace as [|[m a] rest IH]; intros before s Run; simpl; [now rewrite app_nil_r|].
  destruct (is_honest c m) eqn:Honest; [|easy]. destruct (try_step c s m a) eqn:Step; [|easy].
  change ((m, a) :: rest) with ([(m, a)] ++ rest). rewrite app_assoc. apply IH.
  constructor; auto using is_honest_sound, try_step_sound.
Qed.

Lemma playable_sound c trace : playable c trace = true -> run c trace (fst (replay c initial trace)).
Proof.
  unfold playable. destruct (snd _) eqn:Rest; [|easy]. intros _. exact (replay_sound c trace [] _ (run_nil c) Rest).
Qed.

Lemma accepts_sound c trace : accepts c trace = true -> standard c /\ exists s, run c trace s.
Proof. intros [? ?]%andb_true_iff. eauto using is_standard_sound, playable_sound. Qed.
