(* The echoes of one slot of the ordered log. Read it beside docs/log-rules.md. The slot's
   sender may be a liar, so any digest may reach any member at any time, also after the
   slot's height has settled. *)
From Verdict Require Export Protocol.

Definition digest := nat.

Record echoer := Echoer {
  echo_written : option digest;  (* A crash loses this, unless it is on the disk. *)
  echo_on_disk : option digest;
  expired : bool;                (* This is on the disk too. *)
  echoes_sent : list digest
}.

Inductive echo_step : echoer -> echoer -> Prop :=
| echo_first d sent : echo_step (Echoer None None false sent) (Echoer (Some d) None false sent)
| echo_sync d disk sent : echo_step (Echoer (Some d) disk false sent) (Echoer (Some d) (Some d) false sent)
| echo_send w d x sent : echo_step (Echoer w (Some d) x sent) (Echoer w (Some d) x (d :: sent))
| echo_crash w disk x sent : echo_step (Echoer w disk x sent) (Echoer disk disk x sent)
(* A member deletes the record of its echo only when it will never echo in the slot again. *)
| echo_expire w disk x sent : echo_step (Echoer w disk x sent) (Echoer None None true sent).

Inductive slot_run : (nat -> echoer) -> Prop :=
| slot_begin : slot_run (fun _ => Echoer None None false [])
| slot_step s m me : slot_run s -> echo_step (s m) me -> slot_run (update s m me).

Definition echoed (me : echoer) d :=
  existsb (Nat.eqb d) (echoes_sent me) || match echo_on_disk me with Some e => d =? e | None => false end.

(* Liars echo every digest. *)
Definition certified c (s : nat -> echoer) d := quorum c <= count c (fun m => liar c m || echoed (s m) d).
