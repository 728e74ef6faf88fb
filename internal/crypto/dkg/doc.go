// Package dkg makes a cluster's two threshold keys with no dealer.
//
// It is Pedersen's ceremony, in which every member deals a verifiable sharing
// and the keys are the sum, but it never goes on without a member. So there is
// no set of qualified dealers, on which members could differ:
//
//	joining  Each member sends a fresh nonce. All the nonces name the session.
//	dealing  Each sends each other its signed commitments and that member's shares.
//	signing  Each stores the outcome, then signs its transcript and public keys.
//
// A member finishes when it holds a receipt: all n signatures on one outcome.
// Three rules keep honest members that finish on the same keys, across any
// restarts and whatever the others do:
//
//  1. A member signs at most one outcome under one nonce. So any two members
//     sign any two outcomes in the same order.
//  2. It can finish only with the last outcome that it signed.
//  3. Once it has finished, it signs no other.
//
// A fourth keeps one member from finishing with an outcome whose shares another
// has dropped. Before a member deals again, it durably sets its signed outcome
// aside, and from then on finishes with it only if it learns that an honest
// member has. No member drops its shares before every member has dealt again.
package dkg
