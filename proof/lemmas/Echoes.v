(* An honest member echoes one digest in a slot, so a slot has one certified digest. *)
From Verdict Require Export Counting Slot.

Record echoes_once (me : echoer) : Prop := {
  disk_is_written : forall d, echo_on_disk me = Some d -> echo_written me = Some d;
  sent_is_remembered : forall d, In d (echoes_sent me) -> echo_on_disk me = Some d \/ expired me = true;
  expired_is_empty : expired me = true -> echo_on_disk me = None;
  sent_alike : forall d e, In d (echoes_sent me) -> In e (echoes_sent me) -> d = e
}.

Lemma echo_step_once me me' : echo_step me me' -> echoes_once me -> echoes_once me'.
Proof.
  destruct 1; intros [Written Remembered Expired Alike]; split; simpl in *; auto; try easy.
  - intros e [H|H]%Remembered; [apply Written in H|]; auto.
  - intros e [->|H]; auto.
  - assert (Same : forall e, In e sent -> e = d) by (intros e [H|H%Expired]%Remembered; congruence).
    intros a b [A|A%Same] [B|B%Same]; congruence.
Qed.

Lemma slot_run_once s m : slot_run s -> echoes_once (s m).
Proof. induction 1 as [|s i]; [now split|]. acting m i; eauto using echo_step_once. Qed.

Lemma echoed_once me d e : echoes_once me -> echoed me d = true -> echoed me e = true -> d = e.
Proof.
  intros [_ Remembered Expired Alike].
  assert (Cases : forall x, echoed me x = true -> In x (echoes_sent me) \/ echo_on_disk me = Some x).
  { intros x [(y & ? & ?)%existsb_exists|H]%orb_true_iff; [|destruct (echo_on_disk me); [|easy]]; booleans; subst; auto. }
  intros [D|D]%Cases [E|E]%Cases; [auto| | |congruence].
  - apply Remembered in D as [D|D%Expired]; congruence.
  - apply Remembered in E as [E|E%Expired]; congruence.
Qed.

Lemma digests_agree c s d e : standard c -> slot_run s -> certified c s d -> certified c s e -> d = e.
Proof.
  intros Standard Run D E. destruct (quorums_meet Standard _ _ D E) as (m & [_ Honest] & A & B).
  rewrite Honest in A, B. apply (echoed_once (s m)); auto using slot_run_once.
Qed.
