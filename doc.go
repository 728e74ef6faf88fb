// Package verdict embeds a member of a Verdict cluster in a Go program.
//
// A cluster of n members agrees on yes or no for each named question, while up
// to (n-1)/3 of them lie or fail. Every honest member gets the same value, and
// at least one honest member proposed that value. It is not a majority vote.
// A decision never changes, and comes with a certificate that anyone can check
// offline with the cluster package.
//
// A member lives in a folder, which "verdict init" or [CreateLocalCluster]
// makes. [Open] runs it. [Node.Propose] gives its answer to a question, and
// [Node.Wait] returns the cluster's. A question is sure to be decided once more
// than (n-1)/3 honest members have proposed the same value, so give each
// question that must end a deadline with [Node.SetDeadline].
//
// An embedded member serves the HTTP API and the web page if it is opened
// [WithAPI]. To call a member that "verdict node" runs, use the client package.
// One cluster may have members of both kinds.
package verdict
