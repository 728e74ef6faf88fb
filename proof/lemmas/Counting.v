(* Counting members, and what the rules say of a set of votes. *)
From Coq Require Export Lia.
From Verdict Require Export Protocol.

(* Turns the boolean tests in the hypotheses into propositions. *)
Ltac booleans := repeat match goal with
  | H : _ && _ = true |- _ => apply andb_true_iff in H; destruct H
  | H : negb _ = true |- _ => apply negb_true_iff in H
  | H : (_ =? _) = true |- _ => apply Nat.eqb_eq in H
  | H : (_ <=? _) = true |- _ => apply Nat.leb_le in H
  | H : (_ <? _) = true |- _ => apply Nat.ltb_lt in H
  | H : eqb _ _ = true |- _ => apply eqb_prop in H
  end.

Lemma count_mono c (f g : nat -> bool) :
  (forall m, m < n c -> f m = true -> g m = true) -> count c f <= count c g.
Proof.
  unfold count. induction (n c) as [|k IH]; intros H; [easy|].
  rewrite seq_S, !filter_app, !app_length. apply Nat.add_le_mono; [auto|].
  specialize (H k (le_n _)). simpl. destruct (f k), (g k); simpl; lia.
Qed.

Lemma count_split c f g : count c f = count c (fun m => f m && g m) + count c (fun m => f m && negb (g m)).
Proof. unfold count. induction (seq 0 (n c)) as [|m l IH]; simpl; [easy|]. destruct (f m), (g m); simpl; lia. Qed.

Lemma count_all c : count c (fun _ => true) = n c.
Proof. unfold count. rewrite <- (seq_length (n c) 0) at 2. induction (seq 0 (n c)); simpl; auto. Qed.

Lemma count_complement c f : count c f + count c (fun m => negb (f m)) = n c.
Proof. rewrite <- (count_all c). symmetry. apply (count_split c (fun _ => true) f). Qed.

Lemma count_witness c f : 0 < count c f -> exists m, m < n c /\ f m = true.
Proof.
  unfold count. destruct (filter f _) as [|m l] eqn:E; [simpl; lia|]. intros _. exists m.
  assert (H : In m (filter f (seq 0 (n c)))) by (rewrite E; now left).
  apply filter_In in H as [H ?]. apply in_seq in H. split; [lia|easy].
Qed.

Lemma count_everyone c f m : n c <= count c f -> m < n c -> f m = true.
Proof.
  intros All Member. destruct (f m) eqn:E; [easy|]. pose proof (count_complement c f) as Sum.
  assert (H : In m (filter (fun m => negb (f m)) (seq 0 (n c)))) by (apply filter_In; rewrite in_seq, E; split; [lia|easy]).
  unfold count at 2 in Sum. destruct (filter (fun m => negb (f m)) _); [easy|simpl in Sum; lia].
Qed.

Section Standard.
Context {c : cluster} (Standard : standard c).

Lemma sizes : 3 * t c < n c /\ count c (liar c) <= t c /\ quorum c = n c - t c.
Proof. destruct Standard as (? & ? & ?). pose proof (Nat.mul_div_le (n c - 1) 3). unfold t in *. lia. Qed.

Lemma honest_part f : count c f <= count c (fun m => f m && negb (liar c m)) + t c.
Proof.
  rewrite (count_split c f (liar c)). pose proof sizes.
  enough (count c (fun m => f m && liar c m) <= count c (liar c)) by lia.
  apply count_mono. intros. now booleans.
Qed.

Lemma some_honest f : t c < count c f -> exists m, honest c m /\ f m = true.
Proof.
  intros H. pose proof (honest_part f).
  destruct (count_witness c (fun m => f m && negb (liar c m))) as (m & ? & ?); [lia|]. booleans. now exists m.
Qed.

Lemma quorums_meet f g :
  quorum c <= count c f -> quorum c <= count c g -> exists m, honest c m /\ f m = true /\ g m = true.
Proof.
  intros F G. destruct (some_honest (fun m => f m && g m)) as (m & ? & ?); [|booleans; eauto].
  pose proof sizes. pose proof (count_split c f g). pose proof (count_complement c g).
  enough (count c (fun m => f m && negb (g m)) <= count c (fun m => negb (g m))) by lia.
  apply count_mono. intros m _. now destruct (f m).
Qed.

Lemma honest_are_quorum f : (forall m, honest c m -> f m = true) -> quorum c <= count c f.
Proof.
  intros H. pose proof sizes. pose proof (count_complement c (liar c)).
  enough (count c (fun m => negb (liar c m)) <= count c f) by lia.
  apply count_mono. intros. booleans. now apply H.
Qed.

Lemma honest_of_quorum f g :
  quorum c <= count c f -> (forall m, honest c m -> f m = true -> g m = true) -> t c < count c g.
Proof.
  intros F H. pose proof sizes. pose proof (honest_part f).
  enough (count c (fun m => f m && negb (liar c m)) <= count c g) by lia.
  apply count_mono. intros. booleans. now apply H.
Qed.

Lemma enough_has_honest held r v : enough c held r v = true -> exists m, honest c m /\ held (Vote m r v) = true.
Proof.
  unfold enough, support. intros H. booleans. pose proof sizes.
  apply (some_honest (fun m => held (Vote m r v))). destruct (r =? 0); lia.
Qed.

Lemma certificate_is_enough held r v : certificate c held r v = true -> enough c held r v = true.
Proof.
  unfold certificate. destruct r; simpl; intros H; booleans; [|easy].
  apply Nat.leb_le. simpl. pose proof sizes. lia.
Qed.
End Standard.

Lemma enough_quorum c held r v : 0 < r -> enough c held r v = true <-> quorum c <= support c held r v.
Proof. destruct r; [lia|]. intros _. apply Nat.leb_le. Qed.

Definition within (small large : votes) := forall x, small x = true -> large x = true.

Section Growing.
Context (c : cluster) {small large : votes} (Within : within small large).

Lemma support_mono r v : support c small r v <= support c large r v.
Proof. apply count_mono. auto. Qed.

Lemma enough_mono r v : enough c small r v = true -> enough c large r v = true.
Proof. unfold enough. rewrite !Nat.leb_le. pose proof (support_mono r v). lia. Qed.

Lemma valid_mono r v : valid c small r v = true -> valid c large r v = true.
Proof. unfold valid. destruct (r =? 0); [easy|apply enough_mono]. Qed.

Lemma certificate_mono r v : certificate c small r v = true -> certificate c large r v = true.
Proof.
  unfold certificate. pose proof (support_mono 0 v). pose proof (enough_mono r v).
  destruct (r =? 0); rewrite !andb_true_iff, ?Nat.leb_le; intuition lia.
Qed.
End Growing.

Lemma among_In list x : among list x = true <-> In x list.
Proof.
  unfold among. rewrite existsb_exists. split.
  - intros (y & ? & ?). booleans. destruct x, y. simpl in *. now subst.
  - exists x. now rewrite !Nat.eqb_refl, eqb_reflx.
Qed.

Lemma voted_In records r v : voted records r v = true <-> exists view, In (Voted r v view) records.
Proof.
  unfold voted. rewrite existsb_exists. split.
  - intros ([] & ? & ?); [|easy]. booleans. subst. eauto.
  - intros (view & ?). exists (Voted r v view). now rewrite Nat.eqb_refl, eqb_reflx.
Qed.

Lemma list_max_bounds l x : In x l -> x <= list_max l.
Proof. induction l; simpl; intuition lia. Qed.

Lemma list_max_In l : list_max l = 0 \/ In (list_max l) l.
Proof. induction l as [|a l IH]; simpl; [auto|]. destruct (Nat.max_dec a (list_max l)) as [-> | ->]; tauto. Qed.

Lemma last_round_bounds records r v view : In (Voted r v view) records -> r <= last_round records.
Proof. intros H. apply list_max_bounds, in_map_iff. now exists (Voted r v view). Qed.

Lemma last_round_voted records : 0 < last_round records -> exists v, voted records (last_round records) v = true.
Proof.
  intros Positive. edestruct list_max_In as [H|H]; [unfold last_round in Positive; rewrite H in Positive; lia|].
  apply in_map_iff in H as ([r v view|] & E & ?); fold (last_round records) in E; [|lia].
  exists v. apply voted_In. subst. eauto.
Qed.

Lemma decidable_S r : decidable (S r) = negb (decidable r).
Proof. unfold decidable. now rewrite Nat.odd_succ, Nat.negb_odd. Qed.

Lemma choice_valid c held m r v : choice c held m r = Some v -> valid c held r v = true.
Proof.
  unfold choice. set (candidates := filter (valid c held r) _). set (led := filter _ candidates). intros H.
  assert (Chosen : In v (led ++ candidates)) by (destruct (led ++ candidates); inversion H; now left).
  apply in_app_iff in Chosen as [Chosen|Chosen]; [apply filter_In in Chosen as [Chosen _]|]; now apply filter_In in Chosen.
Qed.

Lemma update_same {A} (f : nat -> A) m x : update f m x m = x.
Proof. unfold update. now rewrite Nat.eqb_refl. Qed.

Lemma update_other {A} (f : nat -> A) m x i : i <> m -> update f m x i = f i.
Proof. unfold update. now intros ->%Nat.eqb_neq. Qed.

(* Splits a goal by whether member i is the member m that has just acted. *)
Ltac acting i m := destruct (Nat.eq_dec i m) as [->|?]; [rewrite ?update_same in *|rewrite ?update_other in * by assumption].
