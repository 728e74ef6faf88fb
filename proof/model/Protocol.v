(* One question of the binary protocol, as a transition system. Read it beside
   docs/protocol.md. Yes is [true] and no is [false]. *)
From Coq Require Export Arith Bool List.
Export ListNotations.

(** * The cluster *)

Record cluster := {
  n : nat;                  (* The members are numbered from 0 to n-1. *)
  liar : nat -> bool;
  quorum : nat;             (* A setting, so that an example can show what 2t+1 does. *)
  coordinator_from : nat;
  threshold_scheme : bool
}.

Definition t c := (n c - 1) / 3.
Definition count c (members : nat -> bool) := length (filter members (seq 0 (n c))).
Definition honest c m := m < n c /\ liar c m = false.

(* The theorems assume this of a cluster, and nothing else. *)
Definition standard c := 0 < n c /\ count c (liar c) <= t c /\ quorum c = n c - t c.

(** * What a set of votes shows *)

Record vote := Vote { signer : nat; round : nat; value : bool }.
Definition votes := vote -> bool.

Definition among (list : list vote) : votes := fun x =>
  existsb (fun y => (round x =? round y) && (signer x =? signer y) && eqb (value x) (value y)) list.

Definition decidable r := Nat.odd r.

Section Rules.
Variables (c : cluster) (held : votes).

Definition support r v := count c (fun m => held (Vote m r v)).
Definition enough r v := (if r =? 0 then t c + 1 else quorum c) <=? support r v.

(* The table of proofs. Subtraction stops at 0, so round 1 looks at round 0. *)
Definition proof_round r v := if eqb v (decidable r) then r - 1 else r - 2.
Definition valid r v := (r =? 0) || enough (proof_round r v) v.

Definition certificate r v :=
  if r =? 0 then negb (threshold_scheme c) && (n c <=? support 0 v)
  else eqb v (decidable r) && enough r v.

(* A member leaves a round once it has valid votes from a quorum. *)
Definition may_leave r := (r =? 0) ||
  (quorum c <=? count c (fun m => existsb (fun v => held (Vote m r v) && valid r v) [true; false])).

(* Member m follows a valid vote of the coordinator. If it has none, it prefers the
   value that the round can decide. *)
Definition coordinator r := r mod n c.
Definition follows m r := (coordinator_from c <=? r) && negb (m =? coordinator r).
Definition choice m r : option bool :=
  let candidates := filter (valid r) [decidable r; negb (decidable r)] in
  hd_error (filter (fun v => follows m r && held (Vote (coordinator r) r v)) candidates ++ candidates).
End Rules.

(** * The state of the honest members *)

Inductive record :=
| Voted (r : nat) (v : bool) (view : list vote)  (* The view holds the votes that led to this one. *)
| Decided (r : nat) (v : bool).

Record member := Member {
  offers : list bool;     (* Every answer that its user has given. *)
  inbox : list vote;      (* A crash loses these. *)
  written : list record;  (* A crash loses those that are not on the disk. *)
  disk : list record;
  sent : list vote        (* These stay in the network for ever. *)
}.

Definition state := nat -> member.
Definition initial : state := fun _ => Member [] [] [] [] [].

Definition voted records r v :=
  existsb (fun x => match x with Voted r' v' _ => (r =? r') && eqb v v' | _ => false end) records.
Definition decided records := existsb (fun x => match x with Decided _ _ => true | _ => false end) records.
Definition last_round records := list_max (map (fun x => match x with Voted r _ _ => r | _ => 0 end) records).

(* A member knows its own vote only once that is on its disk. *)
Definition known (s : state) m : list vote :=
  inbox (s m) ++ flat_map (fun x => match x with Voted r v view => Vote m r v :: view | _ => [] end) (disk (s m)).

(* Liars have no state, because they have signed every possible vote from the start. *)
Definition in_network c (s : state) : votes := fun x => liar c (signer x) || among (sent (s (signer x))) x.

(* These are all the votes that anyone could ever show, given what has happened so far. *)
Definition signed c (s : state) : votes := fun x =>
  in_network c s x || voted (disk (s (signer x))) (round x) (value x).

(** * The steps *)

Inductive action :=
| Offer (v : bool) | Sign (r : nat) (v : bool) | Sync (r : nat) (v : bool) | Send (r : nat) (v : bool)
| Receive (x : vote) | ReceiveGroup (r : nat) (v : bool)
| Decide (r : nat) (v : bool) | SyncDecision | Crash.

Section Steps.
Variables (c : cluster) (s : state) (m : nat).
Let offers := offers (s m).
Let inbox := inbox (s m).
Let written := written (s m).
Let disk := disk (s m).
Let sent := sent (s m).

(* [step a me] says that member m can take action a, and that its state is then [me].
   No step is ever forced, so a timer may end at any moment. *)
Inductive step : action -> member -> Prop :=
| step_offer v :
    step (Offer v) (Member (v :: offers) inbox written disk sent)

(* A member may sign its proposal again, as it does for one that it had moved out of memory. *)
| step_propose v :
    In v offers -> voted written 0 (negb v) = false ->
    step (Sign 0 v) (Member offers inbox (Voted 0 v [] :: written) disk sent)

(* The view is the part of what has arrived that the member has taken in when it chooses. *)
| step_vote r v view :
    decided written = false -> last_round written = r -> may_leave c (among (known s m)) r = true ->
    incl view (known s m) -> choice c (among view) m (S r) = Some v ->
    step (Sign (S r) v) (Member offers inbox (Voted (S r) v view :: written) disk sent)

| step_sync r v view :
    In (Voted r v view) written ->
    step (Sync r v) (Member offers inbox written (Voted r v view :: disk) sent)

| step_send r v :
    voted disk r v = true ->
    step (Send r v) (Member offers inbox written disk (Vote m r v :: sent))

(* A vote may arrive at any time, by any path, many times or never. *)
| step_receive x :
    in_network c s x = true ->
    step (Receive x) (Member offers (x :: inbox) written disk sent)

(* A threshold signature can exist only if enough shares do, and it stands for them. *)
| step_receive_group r v shares :
    threshold_scheme c = true -> enough c (among shares) r v = true ->
    (forall x, In x shares -> signed c s x = true) ->
    step (ReceiveGroup r v) (Member offers (shares ++ inbox) written disk sent)

| step_decide r v :
    certificate c (among (known s m)) r v = true ->
    step (Decide r v) (Member offers inbox (Decided r v :: written) disk sent)

| step_sync_decision r v :
    In (Decided r v) written ->
    step SyncDecision (Member offers inbox written (Decided r v :: disk) sent)

| step_crash :
    step Crash (Member offers [] disk disk sent).
End Steps.

Definition update {A} (f : nat -> A) m x := fun i => if i =? m then x else f i.

(* [run c trace s] says that the honest members can take the actions of the trace in
   turn, and that they then are in state s. *)
Inductive run c : list (nat * action) -> state -> Prop :=
| run_nil : run c [] initial
| run_step trace s m a me :
    run c trace s -> honest c m -> step c s m a me -> run c (trace ++ [(m, a)]) (update s m me).
