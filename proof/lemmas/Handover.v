(* The table keeps a value that may have been decided, through any number of epochs. *)
From Verdict Require Export Safety Epochs.

Lemma life_invariant c begun s frozen : life c begun s frozen -> invariant c s.
Proof. induction 1; eauto using invariant_initial, invariant_step. Qed.

Lemma life_offers c begun s frozen m v :
  life c begun s frozen -> In v (offers (s m)) -> begun = New \/ begun = Inherit v.
Proof.
  induction 1 as [|s frozen i a me _ IH _ Step Allowed|]; [easy| |easy]. acting m i; [|easy].
  destruct Step; simpl; auto. intros [->|]; [|auto]. destruct begun; simpl in Allowed; booleans; subst; now auto.
Qed.

(* A report stays true: it was made from a part of the disk that has all the votes. *)
Definition snapshot (old disk : list record) :=
  incl old disk /\ forall r v view, In (Voted r v view) disk -> In (Voted r v view) old.

Lemma life_reports c begun s frozen m report :
  life c begun s frozen -> frozen m = Some report ->
  exists old, report = honest_report begun old /\ snapshot old (disk (s m)).
Proof.
  induction 1 as [|s frozen i a me _ IH _ Step Allowed|s frozen i _ IH]; [easy| |]; acting m i; auto.
  - intros Frozen. destruct (IH Frozen) as (old & ? & ? & ?). exists old. rewrite Frozen in Allowed.
    destruct Step; try easy. repeat split; simpl; auto using incl_tl. intros ? ? ? [|]; now auto.
  - intros [= <-]. now exists (disk (s i)).
Qed.

(** * What an honest report holds *)

Lemma own_In disk r v : In v (filter (voted disk r) [true; false]) <-> voted disk r v = true.
Proof. rewrite filter_In. destruct v; simpl; tauto. Qed.

Lemma latest_In disk x :
  In x (if last_round disk =? 0 then [] else map (Latest (last_round disk)) (filter (voted disk (last_round disk)) [true; false])) <->
  exists v, x = Latest (last_round disk) v /\ 0 < last_round disk /\ voted disk (last_round disk) v = true.
Proof.
  destruct (last_round disk); cbn [Nat.eqb]; [split; [easy|now intros (? & _ & ? & _)]|].
  rewrite in_map_iff. setoid_rewrite own_In. split; intros (v & H); exists v; intuition (auto; lia).
Qed.

Lemma report_cases begun disk :
  let report := honest_report begun disk in
  (exists v, begun = Take v /\ report = [Earlier v]) \/
  (forall v, begun <> Take v) /\
  ((exists r v, In (Decided r v) disk /\ report = [Certificate r v]) \/
   forall x, In x report <->
     (exists v, x = Proposal v /\ (begun = Inherit v \/ begun = New /\ voted disk 0 v = true)) \/
     (exists v, x = Latest (last_round disk) v /\ 0 < last_round disk /\ voted disk (last_round disk) v = true)).
Proof.
  unfold honest_report. cbv zeta. set (decisions := flat_map _ disk).
  assert (Decisions : forall x, In x decisions -> exists r v, In (Decided r v) disk /\ x = Certificate r v).
  { intros x ([|r v] & ? & H)%in_flat_map; [easy|]. destruct H as [<-|[]]. eauto. }
  destruct begun as [v|v|]; [eauto| |]; right; (split; [easy|]); destruct decisions as [|x rest].
  2, 4: left; destruct (Decisions x) as (r & w & ? & ->); [now left|eauto].
  all: right; intros x; rewrite <- latest_In.
  - apply or_iff_compat_r. split; [eauto|]. intros (w & -> & [[= ->]|[[=] _]]). easy.
  - rewrite in_app_iff. apply or_iff_compat_r. rewrite in_map_iff. setoid_rewrite own_In.
    split; intros (w & H); exists w; intuition congruence.
Qed.

(** * One change of the members *)

Section Change.
Context {e : epoch} {chosen : nat -> bool} {reports : nat -> report} (Lawful : lawful e) (Handover : handover e chosen reports).
Notation c := (members e).
Notation all := (signed (members e) (now e)).

Let Standard : standard c.
Proof. apply Lawful. Qed.

Let Invariant : invariant c (now e).
Proof. exact (life_invariant _ _ _ _ (proj2 Lawful)). Qed.

Definition reported x := exists m, m < n c /\ In x (reports m).

Lemma reported_items x : In x (flat_map reports (seq 0 (n c))) <-> reported x.
Proof. rewrite in_flat_map. setoid_rewrite in_seq. split; intros (m & H); exists m; intuition lia. Qed.

Lemma honest_reporter m :
  honest c m -> chosen m = true -> exists old, reports m = honest_report (begun e) old /\ snapshot old (disk (now e m)).
Proof.
  intros [Member Honest] Chosen. pose proof (proj2 Handover m Member) as H. rewrite Chosen, Honest in H.
  exact (life_reports _ _ _ _ _ _ (proj2 Lawful) H).
Qed.

Lemma reporter_chosen m x : m < n c -> In x (reports m) -> chosen m = true.
Proof. intros Member. pose proof (proj2 Handover m Member) as H. destruct (chosen m); [easy|]. now rewrite H. Qed.

Lemma snapshot_signed m old r v :
  honest c m -> snapshot old (disk (now e m)) -> voted old r v = true <-> all (Vote m r v) = true.
Proof.
  intros Honest [Part Votes]. rewrite voted_In. split; [intros [view H]; eauto using disk_signed|].
  intros [view H]%signed_on_disk%voted_In; eauto.
Qed.

Lemma honest_item m x : honest c m -> In x (reports m) ->
  match x with
  | Earlier v => begun e = Take v
  | Proposal v => begun e = Inherit v \/ all (Vote m 0 v) = true
  | _ => verifies c all x = true
  end.
Proof.
  intros Honest Item. destruct (honest_reporter m Honest) as (old & Report & Snapshot); [eapply reporter_chosen; eauto; apply Honest|].
  rewrite Report in Item. destruct (report_cases (begun e) old) as [(v & ? & E)|[_ [(r & v & Decided & E)|E]]].
  - rewrite E in Item. now destruct Item as [<-|[]].
  - rewrite E in Item. destruct Item as [<-|[]]. apply Snapshot in Decided. exact (disk_justified c _ _ _ Invariant Decided).
  - apply E in Item as [(v & -> & H)|(v & -> & ? & H)]; rewrite (snapshot_signed m) in H by easy; [tauto|].
    apply andb_true_iff. split; [now apply Nat.ltb_lt|]. now apply (honest_valid Invariant m).
Qed.

Lemma reported_verifies x : reported x -> verifies c all x = true.
Proof.
  intros (m & Member & Item). destruct (liar c m) eqn:Liar.
  - pose proof (proj2 Handover m Member) as H. rewrite (reporter_chosen m x), Liar in H by easy.
    simpl in H. rewrite forallb_forall in H. auto.
  - apply honest_item in Item; [|easy]. now destruct x.
Qed.

(* The table's tests, as propositions. *)

Lemma decision_shown w : shows_decision c reports w = true -> (exists r, certificate c all r w = true) \/ begun e = Take w.
Proof.
  intros [(x & Item%reported_items%reported_verifies & Kind)%existsb_exists|Many%Nat.ltb_lt]%orb_true_iff.
  - destruct x; try easy. simpl in Kind. booleans. subst. eauto.
  - apply (some_honest Standard) in Many as (m & Honest & (x & Item%honest_item & Kind)%existsb_exists); [|easy].
    destruct x; try easy; simpl in Kind; booleans; subst; eauto.
Qed.

Lemma vote_shown r w : shows_vote c reports r w = true ->
  0 < r /\ valid c all r w = true \/ r = 1 /\ (keeps (begun e) w \/ exists m, honest c m /\ all (Vote m 0 w) = true).
Proof.
  intros [(x & Item%reported_items%reported_verifies & Kind)%existsb_exists|[->%Nat.eqb_eq Many%Nat.ltb_lt]%andb_true_iff]%orb_true_iff.
  - left. destruct x; try easy. simpl in Kind, Item. booleans. now subst.
  - right. split; [easy|].
    apply (some_honest Standard) in Many as (m & Honest & (x & Item%honest_item & Kind)%existsb_exists); [|easy].
    unfold keeps. destruct x; try easy; simpl in Kind; booleans; subst; [auto|destruct Item; eauto].
Qed.

Lemma highest_bounds r v : reported (Latest r v) -> r <= highest_round c reports.
Proof. intros H%reported_items. apply list_max_bounds. right. apply in_map_iff. now exists (Latest r v). Qed.

Lemma latest_shown r v : reported (Latest r v) -> shows_vote c reports r v = true.
Proof.
  intros H%reported_items. apply orb_true_iff. left. apply existsb_exists. exists (Latest r v).
  simpl. now rewrite Nat.eqb_refl, eqb_reflx.
Qed.

Lemma highest_cases : highest_round c reports = 1 \/ 1 < highest_round c reports /\ exists v, reported (Latest (highest_round c reports) v).
Proof.
  assert (1 <= highest_round c reports) by (apply list_max_bounds; now left).
  destruct (Nat.eq_dec (highest_round c reports) 1); [now left|right]. split; [lia|].
  assert (Max : highest_round c reports = 0 \/ In (highest_round c reports) _) by apply list_max_In.
  destruct Max as [|[|(x & E & Item%reported_items)%in_map_iff]]; try lia. destruct x; try lia. subst. eauto.
Qed.

Lemma table_keeps v :
  let r := highest_round c reports in
  (forall w, shows_decision c reports w = true -> w = v) ->
  (shows_decision c reports v = false ->
   shows_vote c reports r v = true /\ (v = decidable r \/ forall w, shows_vote c reports r w = true -> w = v)) ->
  keeps (table c reports) v.
Proof.
  intros r Only Otherwise. unfold table. fold r. destruct (find (shows_decision _ _) _) as [w|] eqn:Found.
  { apply find_some in Found as [_ ->%Only]. now left. }
  destruct Otherwise as [Shown Tie]; [apply (find_none _ _ Found); destruct v; simpl; auto|]. right.
  destruct (find (shows_vote _ _ _) _) as [w|] eqn:Vote.
  - destruct Tie as [->|Tie]; [simpl in Vote; rewrite Shown in Vote; congruence|]. now apply find_some in Vote as [_ ->%Tie].
  - rewrite (find_none _ _ Vote) in Shown; [easy|]. destruct v, (decidable r); simpl; auto.
Qed.

(* An honest reporter that has decided makes the table take a decision. *)
Lemma undecided_reporter v m :
  (forall r w, certificate c all r w = true -> w = v) -> shows_decision c reports v = false ->
  (forall w, begun e <> Take w) -> honest c m -> chosen m = true ->
  (forall w, begun e = Inherit w \/ begun e = New /\ all (Vote m 0 w) = true -> In (Proposal w) (reports m)) /\
  (forall r w, 0 < r -> all (Vote m r w) = true -> exists q u, r <= q /\ all (Vote m q u) = true /\ reported (Latest q u)).
Proof.
  intros Only Undecided Open Honest Chosen. destruct (honest_reporter m Honest Chosen) as (old & Report & Snapshot).
  destruct (report_cases (begun e) old) as [(w & H & _)|[_ [(r & w & _ & E)|E]]]; [now apply Open in H| |]; rewrite <- Report in E.
  - assert (Item : reported (Certificate r w)) by (exists m; rewrite E; split; [apply Honest|now left]).
    rewrite (Only r w (reported_verifies _ Item)) in Item. apply orb_false_iff in Undecided as [None _].
    apply not_true_iff_false in None as []. apply existsb_exists. exists (Certificate r v).
    split; [now apply reported_items|apply eqb_reflx].
  - split.
    + intros w H. apply E. left. exists w. now rewrite (snapshot_signed m).
    + intros r w Positive Signed. apply (snapshot_signed m old), voted_In in Signed as [view Bound%last_round_bounds]; auto.
      destruct (last_round_voted old) as (u & Voted); [lia|]. exists (last_round old), u.
      rewrite <- (snapshot_signed m old) by easy. repeat split; auto. exists m. split; [apply Honest|].
      apply E. right. exists u. repeat split; auto. lia.
Qed.

Lemma proposal_allowed m w : honest c m -> all (Vote m 0 w) = true -> begun e = New \/ begun e = Inherit w.
Proof. intros. apply (life_offers _ _ _ _ m w (proj2 Lawful)). now apply (proposal_offered Invariant). Qed.

(* The first case: the honest members all stand for one value from the start. They took
   it, inherited it, or all proposed it. *)
Lemma united_keeps v :
  keeps (begun e) v \/ begun e = New /\ certificate c all 0 v = true -> keeps (table c reports) v.
Proof.
  intros United. unfold keeps in United.
  assert (Proposed : forall w, (exists m, honest c m /\ all (Vote m 0 w) = true) -> w = v).
  { intros w (m & Honest & Signed). destruct United as [|[_ Unanimous]]; [apply proposal_allowed in Signed; intuition congruence|].
    apply (honest_once Invariant m 0); auto. apply unanimous_proposal; [easy|apply Honest]. }
  assert (Certified : forall r w, certificate c all r w = true -> w = v).
  { intros r w H%(certificate_is_enough Standard)%(enough_proposed Standard Invariant). auto. }
  assert (Shown : forall r w, shows_vote c reports r w = true -> w = v).
  { intros r w [[? ?]|[_ [[|]|]]]%vote_shown; eauto using (valid_proposed Standard Invariant); intuition congruence. }
  apply table_keeps; [intros w [[r ?]|?]%decision_shown; [eauto|intuition congruence]|].
  intros Undecided. split; [|eauto].
  destruct highest_cases as [->|(_ & w & H%latest_shown)]; [|now rewrite <- (Shown _ _ H)].
  apply orb_true_iff. right. apply Nat.ltb_lt, (honest_of_quorum Standard chosen); [apply Handover|].
  intros m Honest Chosen. apply existsb_exists. destruct (begun e) as [w|w|] eqn:Begun.
  - destruct (honest_reporter m Honest Chosen) as (old & -> & _). rewrite Begun. exists (Earlier w).
    split; [now left|]. apply eqb_true_iff. intuition congruence.
  - exists (Proposal v). split; [|apply eqb_reflx]. apply (undecided_reporter v m); auto; intuition congruence.
  - exists (Proposal v). split; [|apply eqb_reflx]. apply (undecided_reporter v m); auto; [congruence|].
    right. split; [easy|]. apply unanimous_proposal; [intuition congruence|apply Honest].
Qed.

(* The second case: the signers of a certificate and the reporters share an honest member. *)
Lemma quorum_keeps r v : begun e = New -> certificate c all (S r) v = true -> keeps (table c reports) v.
Proof.
  intros Begun Certificate.
  assert (Certified : forall q w, certificate c all q w = true -> w = v) by eauto using (certificates_agree Standard Invariant).
  apply table_keeps; [intros w [[q ?]|?]%decision_shown; [eauto|congruence]|]. intros Undecided.
  pose proof (locked Standard Invariant _ _ Certificate) as Locked.
  apply andb_true_iff in Certificate as [Parity%eqb_prop Quorum%enough_quorum]; [|lia].
  destruct (quorums_meet Standard _ _ Quorum (proj1 Handover)) as (m & Honest & Signed & Chosen).
  destruct (undecided_reporter v m) as [_ Latest]; auto; [congruence|].
  destruct (Latest (S r) v) as (q & u & Later & Signed' & Item); auto; [lia|].
  pose proof (highest_bounds _ _ Item) as Bound.
  destruct (Nat.eq_dec (highest_round c reports) (S r)) as [E|Higher].
  - rewrite E. split; [|now left]. assert (q = S r) as -> by lia.
    rewrite (honest_once Invariant m (S r) v u) by easy. now apply latest_shown.
  - assert (Shown : forall w, shows_vote c reports (highest_round c reports) w = true -> w = v).
    { intros w [[_ Valid]|[? _]]%vote_shown; [apply Locked in Valid; [easy|]|]; lia. }
    split; [|now right]. destruct highest_cases as [|(_ & w & H%latest_shown)]; [lia|now rewrite <- (Shown _ H)].
Qed.

Lemma table_invents_nothing v :
  keeps (table c reports) v -> keeps (begun e) v \/ exists m, honest c m /\ all (Vote m 0 v) = true.
Proof.
  unfold keeps at 1, table. destruct (find (shows_decision _ _) _) as [w|] eqn:Decision.
  - intros [[= ->]|[=]]. apply find_some in Decision as [_ [[r Certified]|Taken]%decision_shown]; [right|now do 2 left].
    now apply (enough_proposed Standard Invariant r), certificate_is_enough.
  - destruct (find (shows_vote _ _ _) _) as [w|] eqn:Shown; [|now intros [[=]|[=]]]. intros [[=]|[= ->]].
    apply find_some in Shown as [_ [[? ?]|[_ ?]]%vote_shown]; eauto using (valid_proposed Standard Invariant).
Qed.
End Change.

(** * Any number of changes *)

Lemma certificate_allowed e r v :
  lawful e -> certificate (members e) (signed (members e) (now e)) r v = true -> begun e = New \/ begun e = Inherit v.
Proof.
  intros [Standard Life] (m & _ & Offered)%(certificate_offered Standard (life_invariant _ _ _ _ Life)).
  eauto using life_offers.
Qed.

Lemma succeeds_keeps old new v : lawful old -> succeeds old new -> keeps (begun old) v \/ can_decide old v -> keeps (begun new) v.
Proof.
  intros Lawful (_ & chosen & reports & Handover & ->) [Kept|[Taken|[r Certificate]]].
  - apply (united_keeps Lawful Handover). now left.
  - apply (united_keeps Lawful Handover). now do 2 left.
  - destruct (certificate_allowed _ _ _ Lawful Certificate) as [Begun|Begun].
    + destruct r; [apply (united_keeps Lawful Handover); now right|now apply (quorum_keeps Lawful Handover r)].
    + apply (united_keeps Lawful Handover). left. now right.
Qed.

Lemma later_keeps old new v : lawful old -> can_decide old v -> later old new -> lawful new /\ keeps (begun new) v.
Proof.
  intros Lawful Decided. induction 1 as [new Next|e new _ [? ?] Next]; (split; [apply Next|]).
  - apply (succeeds_keeps old); auto.
  - apply (succeeds_keeps e); auto.
Qed.

Lemma later_agrees old new v w : lawful old -> can_decide old v -> later old new -> can_decide new w -> w = v.
Proof.
  intros Lawful V Later W. destruct (later_keeps _ _ _ Lawful V Later) as [Lawful' Kept]. unfold keeps in Kept.
  destruct W as [|[r W%certificate_allowed]]; auto; intuition congruence.
Qed.

Lemma kept_traces_back old new v :
  lawful old -> succeeds old new -> keeps (begun new) v ->
  keeps (begun old) v \/ begun old = New /\ exists m, honest (members old) m /\ In v (offers (now old m)).
Proof.
  intros Lawful (_ & chosen & reports & Handover & ->) [|(m & Honest & Signed)]%(table_invents_nothing Lawful Handover); [auto|].
  destruct Lawful as [_ Life]. apply (proposal_offered (life_invariant _ _ _ _ Life)) in Signed; [|easy].
  unfold keeps. destruct (life_offers _ _ _ _ _ _ Life Signed); eauto 6.
Qed.
