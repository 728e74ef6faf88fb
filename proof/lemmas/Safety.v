(* Agreement and validity. Both follow from two facts about honest members: they vote
   once in a round, and only for a valid value. *)
From Verdict Require Export Invariant.

Section Safety.
Context {c : cluster} {s : state} (Standard : standard c) (Invariant : invariant c s).
Notation all := (signed c s).

Lemma honest_once m r v w : honest c m -> all (Vote m r v) = true -> all (Vote m r w) = true -> v = w.
Proof.
  intros Honest [a A]%signed_on_disk%voted_In [b B]%signed_on_disk%voted_In; auto.
  apply (one_vote _ _ _ _ (Invariant m) r v w a b); now apply (Invariant m).
Qed.

Lemma honest_valid m r v : honest c m -> all (Vote m r v) = true -> valid c all r v = true.
Proof.
  intros Honest [view H]%signed_on_disk%voted_In; auto. destruct r; [easy|].
  apply (disk_justified c) in H as [View Choice%choice_valid]; [|easy]. exact (valid_mono c View _ _ Choice).
Qed.

Lemma enough_valid r v : enough c all r v = true -> valid c all r v = true.
Proof. intros (m & ? & ?)%(enough_has_honest Standard). eauto using honest_valid. Qed.

Lemma one_quorum r v w : 0 < r -> enough c all r v = true -> enough c all r w = true -> v = w.
Proof.
  intros Positive V%enough_quorum W%enough_quorum; auto.
  destruct (quorums_meet Standard _ _ V W) as (m & ? & ? & ?). eauto using honest_once.
Qed.

(* A chain of proofs leads down to round 0. *)
Lemma enough_proposed r v : enough c all r v = true -> exists m, honest c m /\ all (Vote m 0 v) = true.
Proof.
  induction r as [r IH] using lt_wf_ind. destruct r; [apply (enough_has_honest Standard)|].
  intros H%enough_valid. apply IH in H; [easy|]. unfold proof_round. destruct (eqb _ _); lia.
Qed.

Lemma valid_proposed r v : 0 < r -> valid c all r v = true -> exists m, honest c m /\ all (Vote m 0 v) = true.
Proof. destruct r; [lia|]. intros _. apply enough_proposed. Qed.

Lemma proposal_offered m v : honest c m -> all (Vote m 0 v) = true -> In v (offers (s m)).
Proof. intros Honest [view H]%signed_on_disk%voted_In; auto. now apply (disk_justified c) in H. Qed.

Lemma certificate_offered r v : certificate c all r v = true -> exists m, honest c m /\ In v (offers (s m)).
Proof. intros (m & ? & ?)%(certificate_is_enough Standard)%enough_proposed. eauto using proposal_offered. Qed.

Lemma unanimous_proposal v m : certificate c all 0 v = true -> m < n c -> all (Vote m 0 v) = true.
Proof. unfold certificate. simpl. intros H. booleans. now apply (count_everyone c (fun m => all (Vote m 0 v))). Qed.

(* The heart of the protocol: after a certificate's round, only its value is valid. *)
Lemma locked r v : certificate c all r v = true -> forall q w, r < q -> valid c all q w = true -> w = v.
Proof.
  intros Certificate. destruct r as [|r].
  { intros q w Later (m & Honest & ?)%valid_proposed; [|easy].
    apply (honest_once m 0); auto. apply unanimous_proposal; [easy|apply Honest]. }
  unfold certificate in Certificate. cbn [Nat.eqb] in Certificate. booleans.
  induction q as [q IH] using lt_wf_ind. intros w Later Valid. destruct q as [|q]; [lia|].
  change (enough c all (proof_round (S q) w) w = true) in Valid.
  destruct (lt_eq_lt_dec (proof_round (S q) w) (S r)) as [[Before|Same]|After].
  - (* Only the certificate's value may skip its round. *)
    unfold proof_round in Before. destruct (eqb w _) eqn:E; [lia|].
    replace q with (S r) in E by lia. rewrite decidable_S in E. subst v. now destruct w, (decidable (S r)).
  - rewrite Same in Valid. apply (one_quorum (S r)); auto. lia.
  - apply enough_valid in Valid. apply IH in Valid; auto. unfold proof_round. destruct (eqb _ _); lia.
Qed.

Lemma certificates_agree r v q w : certificate c all r v = true -> certificate c all q w = true -> v = w.
Proof.
  intros V W. pose proof (certificate_is_enough Standard _ _ _ V). pose proof (certificate_is_enough Standard _ _ _ W).
  destruct (lt_eq_lt_dec r q) as [[Less| <-]|More].
  - symmetry. eauto using locked, enough_valid.
  - destruct r; [|apply (one_quorum (S r)); auto; lia].
    destruct (enough_proposed 0 v) as (m & Honest & ?); [easy|].
    apply (honest_once m 0); auto. apply unanimous_proposal; [easy|apply Honest].
  - eauto using locked, enough_valid.
Qed.
End Safety.

Lemma certificate_traces_back c trace s r v :
  standard c -> run c trace s ->
  certificate c (signed c s) r v = true -> exists m, honest c m /\ In (m, Offer v) trace.
Proof.
  intros Standard Run (m & ? & ?)%(certificate_offered Standard (run_invariant _ _ _ Run)). eauto using offers_in_trace.
Qed.
