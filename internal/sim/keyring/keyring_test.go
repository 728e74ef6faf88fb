package keyring

import (
	"testing"

	"github.com/verdict-bft/verdict/internal/crypto/sign"
)

var message = []byte("message")

func TestStandInSignatureFitsOneMemberAndMessage(t *testing.T) {
	ring := StandIn(4, false)
	signature := ring.Secrets[1].Signer.Sign(message)
	for member := -1; member <= 4; member++ {
		if ring.Rules.Verifier.Verify(sign.Check{Member: member, Message: message, Signature: signature}) != (member == 1) {
			t.Errorf("wrong answer for member %d", member)
		}
	}
	if ring.Rules.Verifier.Verify(sign.Check{Member: 1, Message: []byte("other"), Signature: signature}) {
		t.Error("it fits another message")
	}
}
