(* Reads traces from standard input, and prints one line for each: "accepted LABEL" or
   "rejected LABEL: REASON". Only Checker.accepts judges. docs/proof.md has the format.
   The exit code is 0 if all are accepted, 1 if one is rejected, and 2 for bad input. *)
open Checker

(* Numbers are unary and a trace is held whole, so both have a limit. *)
let max_number = 10_000
let max_steps = 1_000_000

exception Bad_input of string

let naturals = Array.make (max_number + 1) O
let () = for i = 1 to max_number do naturals.(i) <- S naturals.(i - 1) done

let natural word =
  match int_of_string_opt word with
  | Some i when 0 <= i && i <= max_number -> naturals.(i)
  | _ -> raise (Bad_input (Printf.sprintf "%S is not a number from 0 to %d" word max_number))

let either first second word =
  if word = first || word = second then word = first
  else raise (Bad_input (Printf.sprintf "%S is neither %s nor %s" word first second))

let answer = either "yes" "no"

let action = function
  | [ "offer"; v ] -> Offer (answer v)
  | [ "sign"; r; v ] -> Sign (natural r, answer v)
  | [ "sync"; r; v ] -> Sync (natural r, answer v)
  | [ "send"; r; v ] -> Send (natural r, answer v)
  | [ "receive"; r; v; "of"; m ] -> Receive { signer = natural m; round = natural r; value = answer v }
  | [ "receive"; r; v; "combined" ] -> ReceiveGroup (natural r, answer v)
  | [ "decide"; r; v ] -> Decide (natural r, answer v)
  | [ "sync"; "decision" ] -> SyncDecision
  | [ "crash" ] -> Crash
  | _ -> raise (Bad_input "this is not a step")

let cluster = function
  | "members" :: n :: "coordinator-from" :: from :: "scheme" :: scheme :: "liars" :: liars ->
      let liars = List.map natural liars in
      with_quorum (natural n) (fun m -> List.mem m liars) (natural from) (either "threshold" "plain" scheme)
  | _ -> raise (Bad_input "this does not describe a cluster")

let line_number = ref 0

let next_line () =
  incr line_number;
  try Some (input_line stdin) with End_of_file -> None

let words = String.split_on_char ' '

(* Returns the lines up to "end", each with its step, the last one first. *)
let rec read_steps count steps =
  match next_line () with
  | None -> raise (Bad_input "the trace has no end")
  | Some "end" -> steps
  | Some _ when count = max_steps -> raise (Bad_input (Printf.sprintf "the trace has over %d steps" max_steps))
  | Some line ->
      let words = words line in
      read_steps (count + 1) ((line, (natural (List.hd words), action (List.tl words))) :: steps)

let judge label c steps =
  let trace = List.rev_map snd steps in
  let accepted = accepts c trace in
  if accepted then Printf.printf "accepted %s\n" label
  else if not (is_standard c) then Printf.printf "rejected %s: the cluster is empty, or more than t members lie\n" label
  else begin
    let left = List.length (snd (replay c initial trace)) in
    Printf.printf "rejected %s: the model does not allow step %d, %S\n" label
      (List.length steps - left + 1) (fst (List.nth steps (left - 1)))
  end;
  accepted

let rec judge_all all_accepted =
  match Option.map words (next_line ()) with
  | None -> all_accepted
  | Some ("trace" :: label :: description) ->
      let c = cluster description in
      let accepted = judge label c (read_steps 0 []) in
      judge_all (accepted && all_accepted)
  | Some _ -> raise (Bad_input "a trace must begin with \"trace LABEL\"")

let () =
  try exit (if judge_all true then 0 else 1)
  with Bad_input reason -> Printf.eprintf "line %d: %s\n" !line_number reason; exit 2
