package blsring

import (
	"slices"
	"testing"

	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/sim/keyring"
)

var message = []byte("message")

func TestStandInGroupActsAsTheRealOne(t *testing.T) {
	bls, err := New(5)
	if err != nil {
		t.Fatal(err)
	}
	for name, ring := range map[string]*keyring.Ring{"stand-in": keyring.StandIn(5, true), "BLS": bls} {
		for round, needed := range map[uint32]int{0: 2, 1: 4} {
			share := func(member int, message []byte) vote.Share {
				return vote.Share{Member: member, Signature: ring.Secrets[member].Shares.SignShare(round, message)}
			}
			shares := []vote.Share{share(4, []byte("other"))}
			for member := range needed - 1 {
				shares = append(shares, share(member, message), share(member, message))
			}
			group := ring.Rules.Group
			if signature, bad := group.Combine(round, message, shares); signature != nil || !slices.Equal(bad, []int{4}) {
				t.Errorf("%s, round %d: too few good shares gave %x, and blamed %v", name, round, signature, bad)
			}
			signature, _ := group.Combine(round, message, append(shares, share(needed-1, message)))
			if !group.Verify(round, message, signature) || group.Verify(1-round, message, signature) {
				t.Errorf("%s, round %d: the signature must verify under that round's key alone", name, round)
			}
		}
	}
}
