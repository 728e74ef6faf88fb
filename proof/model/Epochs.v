(* How one question crosses changes of the members. An epoch is a stretch of time with
   fixed members. It runs Protocol.v under an identity of its own, so no vote of one
   epoch counts in another. *)
From Verdict Require Export Protocol.

(* What the members of an epoch begin with. *)
Inductive start := Take (v : bool) | Inherit (v : bool) | New.
Definition keeps (begun : start) v := begun = Take v \/ begun = Inherit v.

(** * Reports *)

Inductive item :=
| Certificate (r : nat) (v : bool)  (* A decision, with a certificate of the epoch that closes. *)
| Earlier (v : bool)                (* A decision of an earlier epoch. Nothing about it is checked. *)
| Proposal (v : bool)
| Latest (r : nat) (v : bool).      (* A vote of round 1 or later, with its proof. *)

Definition report := list item.

Definition honest_report (begun : start) (disk : list record) : report :=
  let own r := filter (voted disk r) [true; false] in
  let latest := if last_round disk =? 0 then [] else map (Latest (last_round disk)) (own (last_round disk)) in
  match begun, flat_map (fun x => match x with Decided r v => [Certificate r v] | _ => [] end) disk with
  | Take v, _ => [Earlier v]
  | _, decision :: _ => [decision]
  | Inherit v, [] => Proposal v :: latest
  | New, [] => map Proposal (own 0) ++ latest
  end.

(* A liar reports any number of any items whose signatures exist. It may claim any
   earlier decision, as it could if all the keys of earlier epochs had leaked. *)
Definition verifies c (held : votes) item :=
  match item with
  | Certificate r v => certificate c held r v
  | Latest r v => (0 <? r) && valid c held r v
  | Earlier _ | Proposal _ => true
  end.

(** * The table by which every new member takes over *)

Section Table.
(* The cluster is the old one. A member that is not in the handover has an empty report. *)
Variables (c : cluster) (reports : nat -> report).
Let items := flat_map reports (seq 0 (n c)).
Let reporters (wanted : item -> bool) := count c (fun m => existsb wanted (reports m)).

Definition is_certificate v x := match x with Certificate _ w => eqb v w | _ => false end.
Definition is_decision v x := match x with Certificate _ w | Earlier w => eqb v w | _ => false end.
Definition is_proposal v x := match x with Proposal w | Earlier w => eqb v w | _ => false end.
Definition is_vote r v x := match x with Latest q w => (r =? q) && eqb v w | _ => false end.

(* A certificate of the epoch that closed, or the same decision in t+1 reports. *)
Definition shows_decision v := existsb (is_certificate v) items || (t c <? reporters (is_decision v)).

(* A valid vote. Equal proposals in t+1 reports count as one of round 1, and a decision
   of an earlier epoch counts as its reporter's proposal. *)
Definition shows_vote r v := existsb (is_vote r v) items || (r =? 1) && (t c <? reporters (is_proposal v)).

Definition highest_round := list_max (1 :: map (fun x => match x with Latest r _ => r | _ => 0 end) items).

Definition table : start :=
  let r := highest_round in
  match find shows_decision [true; false], find (shows_vote r) [decidable r; negb (decidable r)] with
  | Some v, _ => Take v
  | None, Some v => Inherit v
  | None, None => New
  end.
End Table.

(** * The life of an epoch *)

(* An inherited value replaces the user's answer. A member that has frozen adds no vote
   to its disk, but it still receives, decides, resends and crashes. *)
Definition allowed (begun : start) (frozen : option report) (a : action) : bool :=
  match a, begun, frozen with
  | Offer _, Take _, _ => false
  | Offer v, Inherit w, _ => eqb v w
  | (Sign _ _ | Sync _ _), _, Some _ => false
  | _, _, _ => true
  end.

(* Each member freezes when it likes, or never, and the others vote on meanwhile. *)
Inductive life c begun : state -> (nat -> option report) -> Prop :=
| life_begin : life c begun initial (fun _ => None)
| life_step s frozen m a me :
    life c begun s frozen -> honest c m -> step c s m a me -> allowed begun (frozen m) a = true ->
    life c begun (update s m me) frozen
| life_freeze s frozen m :
    life c begun s frozen -> honest c m -> frozen m = None ->
    life c begun s (update frozen m (Some (honest_report begun (disk (s m))))).

(* An epoch as it stands at any time, however long after its handover. *)
Record epoch := Epoch { members : cluster; begun : start; now : state; frozen : nat -> option report }.

Definition lawful e := standard (members e) /\ life (members e) (begun e) (now e) (frozen e).

(* The handover is the reports of any n-t members, liars among them. *)
Definition handover e (chosen : nat -> bool) (reports : nat -> report) :=
  let c := members e in
  quorum c <= count c chosen /\
  forall m, m < n c ->
    if negb (chosen m) then reports m = []
    else if liar c m then forallb (verifies c (signed c (now e))) (reports m) = true
    else frozen e m = Some (reports m).

Definition succeeds old new :=
  lawful new /\ exists chosen reports, handover old chosen reports /\ begun new = table (members old) reports.

(* The epochs of a chain need share no member, and each has its own size and liars. *)
Inductive later (old : epoch) : epoch -> Prop :=
| later_next new : succeeds old new -> later old new
| later_still e new : later old e -> succeeds e new -> later old new.

Definition can_decide e v :=
  begun e = Take v \/ exists r, certificate (members e) (signed (members e) (now e)) r v = true.
