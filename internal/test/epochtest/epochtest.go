// Package epochtest makes clusters that have changed their members, with keys that
// derive from a number and so are no secret.
package epochtest

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/verdict-bft/verdict/internal/crypto/sign"
	"github.com/verdict-bft/verdict/internal/format/epoch"
	"github.com/verdict-bft/verdict/internal/format/proof"
	"github.com/verdict-bft/verdict/internal/setup/roster"
)

// Key returns the key of the member called "m" and the number.
func Key(number int) *sign.PrivateKey {
	key, _ := sign.Generate(sign.Ed25519, rand.NewChaCha8([32]byte{byte(number)})) // any seed is good
	return key
}

// Members returns the members with these numbers.
func Members(numbers ...int) (members []roster.Member) {
	for _, n := range numbers {
		members = append(members, roster.Member{Name: fmt.Sprint("m", n), Address: fmt.Sprintf("127.0.0.1:%d", 1+n), Key: Key(n).Public()})
	}
	return members
}

// First returns a cluster of the members with these numbers.
func First(numbers ...int) *roster.Roster {
	return &roster.Roster{Name: "test", Scheme: roster.Ed25519, Members: Members(numbers...), NewLogRules: true}
}

// KeyOf returns the key of a member that Members has made, whatever it is called now.
func KeyOf(m roster.Member) *sign.PrivateKey {
	for n := range 256 {
		if key := Key(n); key.Public() == m.Key {
			return key
		}
	}
	return nil
}

// Link returns a link to a list, which all members of both have signed.
func Link(r *roster.Roster, next *epoch.List) *epoch.Link { return Sign(r, epoch.Closing{Next: next}) }

// Sign is Link for a whole closing.
func Sign(r *roster.Roster, closing epoch.Closing) *epoch.Link {
	link := &epoch.Link{Closing: closing}
	for i, m := range r.Members {
		link.Signatures = append(link.Signatures, proof.Signature{Member: i, Bytes: KeyOf(m).Sign(link.Message())})
	}
	after, _ := r.Next(closing.Next) // Change has made the list
	for i, m := range after.Members {
		link.Accepted = append(link.Accepted, proof.Signature{Member: i, Bytes: KeyOf(m).Sign(link.Message())})
	}
	return link
}

// Change returns the epoch after a change.
func Change(t testing.TB, r *roster.Roster, add []roster.Member, remove ...string) *roster.Roster {
	t.Helper()
	list, err := r.Change(add, remove)
	if err == nil {
		r, err = r.Follow([]*epoch.Link{Link(r, list)})
	}
	if err != nil {
		t.Fatal(err)
	}
	return r
}
