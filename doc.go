// Package verdict embeds a member of a Verdict cluster in a Go program.
//
// A cluster of n members agrees while up to (n-1)/3 of them lie or fail. Each
// result comes with a proof that anyone can check offline with the cluster
// package. A member lives in a folder, which "verdict init" or
// [CreateLocalCluster] makes, and [Open] runs it.
//
// Use a poll to approve something, because a poll counts the members' ballots and
// proves who voted which way. See [Node.OpenPoll], [Node.Vote] and [Node.WaitPoll].
//
// Use the ordered log when all members need the same entries in the same order.
// [Node.Append] adds an entry, and [Node.Subscribe] follows the log. To replicate
// an application on the log, open the member [WithStateMachine].
//
// Use a question when all members need the same yes or no, and any honest member's
// answer will do. A question is not a majority vote. [Node.Propose] gives this
// member's answer, and [Node.Wait] returns the cluster's, which never changes. A
// question is sure to be decided once more than (n-1)/3 honest members have
// proposed the same value, so give each question that must end a deadline with
// [Node.SetDeadline].
//
// An embedded member serves the HTTP API and the web page if it is opened
// [WithAPI]. To call a member that "verdict node" runs, use the client package.
// One cluster may have members of both kinds.
package verdict
