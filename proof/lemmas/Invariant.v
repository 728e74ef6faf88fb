(* What holds of every member after every step. *)
From Verdict Require Export Counting.

(* Why member m may have written a record, given the votes that exist. *)
Definition justified c (held : votes) m (offers : list bool) (x : record) : Prop :=
  match x with
  | Voted 0 v _ => In v offers
  | Voted r v view => within (among view) held /\ choice c (among view) m r = Some v
  | Decided r v => certificate c held r v = true
  end.

Record sound c (held : votes) m (me : member) : Prop := {
  disk_written : incl (disk me) (written me);
  sent_on_disk : forall x, In x (sent me) -> voted (disk me) (round x) (value x) = true;
  one_vote : forall r v w a b, In (Voted r v a) (written me) -> In (Voted r w b) (written me) -> v = w;
  inbox_exists : forall x, In x (inbox me) -> held x = true;
  written_justified : forall x, In x (written me) -> justified c held m (offers me) x;
  proposals_bare : forall v view, In (Voted 0 v view) (written me) -> view = []
}.

Definition invariant c s := forall m, sound c (signed c s) m (s m).

Lemma invariant_initial c : invariant c initial.
Proof. now split. Qed.

Lemma step_keeps c s m a me : step c s m a me -> incl (disk (s m)) (disk me) /\ incl (sent (s m)) (sent me).
Proof. destruct 1; simpl; auto using incl_refl, incl_tl. Qed.

Lemma voted_mono a b r v : incl a b -> voted a r v = true -> voted b r v = true.
Proof. rewrite !voted_In. intros H [view ?]. eauto. Qed.

Lemma signed_grows c s m a me : step c s m a me -> within (signed c s) (signed c (update s m me)).
Proof.
  intros [Disk Sent]%step_keeps [i r v]. unfold signed, in_network. simpl. acting i m; [|easy].
  rewrite !orb_true_iff, !among_In. intuition eauto using voted_mono.
Qed.

Lemma sound_mono c small large m me : within small large -> sound c small m me -> sound c large m me.
Proof.
  intros Within []. split; auto. intros x H. apply written_justified0 in H.
  destruct x as [[|r] v view|]; simpl in *; [easy|unfold within in *; intuition|eauto using certificate_mono].
Qed.

Lemma disk_signed c s m r v view : In (Voted r v view) (disk (s m)) -> signed c s (Vote m r v) = true.
Proof. intros H. apply orb_true_iff. right. apply voted_In. eauto. Qed.

Lemma known_signed c s m : invariant c s -> within (among (known s m)) (signed c s).
Proof.
  intros Invariant x [H|H]%among_In%in_app_iff; [now apply (Invariant m)|].
  apply in_flat_map in H as ([r v view|] & Disk & H); [|easy].
  destruct H as [<-|H]; [eauto using disk_signed|]. apply (Invariant m) in Disk. destruct r.
  - apply (proposals_bare _ _ _ _ (Invariant m)) in Disk. now subst.
  - apply (written_justified _ _ _ _ (Invariant m)) in Disk as [View _]. now apply View, among_In.
Qed.

Lemma step_sound c s m a me : invariant c s -> step c s m a me -> sound c (signed c s) m me.
Proof.
  intros Invariant Step. pose proof (known_signed c s m Invariant) as Known.
  destruct (Invariant m) as [Disk Sent One Inbox Justified Bare].
  destruct Step as [v|v Offered NotOther|r v view _ Last _ View Choice|r v view Written|r v OnDisk|x Network
                   |r v shares _ _ Shares|r v Certificate|r v Written|]; split; simpl; auto using incl_tl, incl_refl, incl_cons.
  - intros x H. apply Justified in H. destruct x as [[|]|]; simpl in *; auto.
  - assert (Same : forall w view, In (Voted 0 w view) (written (s m)) -> w = v).
    { intros w view H. assert (voted (written (s m)) 0 w = true) by (apply voted_In; eauto). destruct v, w; simpl in *; congruence. }
    intros r u w a b [A|A] [B|B]; [congruence|inversion A; subst; symmetry|inversion B; subst|]; eauto.
  - intros x [<-|H]; auto.
  - intros w view [H|H]; [congruence|eauto].
  - intros q u w a b [A|A] [B|B]; [congruence| | |eauto].
    + inversion A. subst. apply last_round_bounds in B. lia.
    + inversion B. subst. apply last_round_bounds in A. lia.
  - intros x [<-|H]; [|auto]. split; [|easy]. intros x H%among_In. now apply Known, among_In, View.
  - intros w a [H|H]; [easy|eauto].
  - intros x ->%Sent. apply orb_true_r.
  - intros x [<-|H]; auto.
  - intros y [<-|H]; [|auto]. unfold signed. now rewrite Network.
  - intros x [H|H]%in_app_iff; auto.
  - intros q u w a b [A|A] [B|B]; try easy. eauto.
  - intros x [<-|H]; [|auto]. exact (certificate_mono c Known _ _ Certificate).
  - intros w a [H|H]; [easy|eauto].
  - eauto.
  - eauto.
Qed.

Lemma invariant_step c s m a me : invariant c s -> step c s m a me -> invariant c (update s m me).
Proof.
  intros Invariant Step i. apply (sound_mono c (signed c s)); [eauto using signed_grows|].
  acting i m; eauto using step_sound.
Qed.

Lemma run_invariant c trace s : run c trace s -> invariant c s.
Proof. induction 1; eauto using invariant_initial, invariant_step. Qed.

(* An honest member's vote exists only if it is on that member's disk. *)
Lemma signed_on_disk c s m r v :
  invariant c s -> honest c m -> signed c s (Vote m r v) = true -> voted (disk (s m)) r v = true.
Proof.
  intros Invariant [_ Honest]. unfold signed, in_network. simpl. rewrite Honest. simpl.
  intros [H%among_In|H]%orb_true_iff; [|easy]. now apply (sent_on_disk _ _ _ _ (Invariant m)) in H.
Qed.

Lemma disk_justified c s m x : invariant c s -> In x (disk (s m)) -> justified c (signed c s) m (offers (s m)) x.
Proof. intros Invariant H. now apply (Invariant m), (Invariant m). Qed.

Lemma offers_in_trace c trace s m v : run c trace s -> In v (offers (s m)) -> In (m, Offer v) trace.
Proof.
  induction 1 as [|trace s i a me _ IH _ Step]; [easy|]. rewrite in_app_iff. acting m i; [|auto].
  destruct Step; simpl; auto. intros [->|]; auto.
Qed.

Lemma decision_certified c trace s m r v :
  run c trace s -> In (m, Decide r v) trace -> certificate c (signed c s) r v = true.
Proof.
  induction 1 as [|trace s i a me Run IH _ Step]; [easy|]. intros H.
  apply (certificate_mono c (signed_grows _ _ _ _ _ Step)).
  apply in_app_iff in H as [H|[H|[]]]; [auto|]. inversion H. subst. inversion Step. subst.
  eapply certificate_mono; eauto using known_signed, run_invariant.
Qed.
