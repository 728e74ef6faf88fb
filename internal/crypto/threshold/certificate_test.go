package threshold_test

import (
	"encoding/base64"
	"encoding/binary"
	"slices"
	"strings"
	"testing"

	circl "github.com/cloudflare/circl/sign/bls"

	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/test/thresholdtest"
)

// verifyAsDocumented follows docs/threshold.md, and uses nothing of Verdict's.
// Its hashing, decoding and pairing are circl's, where Verdict's are gnark-crypto's.
func verifyAsDocumented(t *testing.T, groupKeys string, cluster []byte, name string, round uint32, value byte, certificate []byte) bool {
	encoded, err := base64.StdEncoding.DecodeString(strings.Split(groupKeys, ":")[1])
	if err != nil {
		t.Fatal(err)
	}
	var key circl.PublicKey[circl.KeyG2SigG1]
	if err := key.UnmarshalBinary(encoded); err != nil {
		t.Fatal(err)
	}
	signed := slices.Concat(
		[]byte("verdict/1/ballot\x00"), cluster,
		binary.BigEndian.AppendUint16(nil, uint16(1+len(name))), []byte{0}, []byte(name),
		binary.BigEndian.AppendUint32(nil, round), []byte{value})
	return circl.Verify(&key, signed, certificate[len(certificate)-49:len(certificate)-1])
}

func TestCertificateHasOneSizeAndAnotherLibraryVerifiesIt(t *testing.T) {
	const name = "größe/42"
	for _, members := range []int{4, 100} {
		keys, secrets := thresholdtest.Deal(members, 1)
		rules := &vote.Rules{Cluster: [32]byte{1, 2, 3}, Members: members, Group: keys}
		ballot := vote.Ballot{Key: vote.UserKey(name), Round: 3, Value: true}
		signed := rules.BallotMessage(ballot)
		signature, _ := keys.Combine(ballot.Round, signed, signAll(secrets[:rules.Quorum()], ballot.Round, signed))
		certificate := vote.EncodeCertificate([]*vote.Batch{vote.GroupProof(ballot, signature)})
		if err := rules.CheckCertificate(certificate, ballot.Key, true, 3); err != nil {
			t.Fatal(err)
		}
		if want := 83 + len(name); len(certificate) != want {
			t.Errorf("%d members: the certificate has %d bytes, want %d", members, len(certificate), want)
		}
		text := textOf(t, keys)
		if !verifyAsDocumented(t, text, rules.Cluster[:], name, 3, 1, certificate) {
			t.Errorf("%d members: circl refuses the certificate", members)
		}
		if verifyAsDocumented(t, text, rules.Cluster[:], name, 3, 0, certificate) {
			t.Errorf("%d members: circl takes the certificate for the other value", members)
		}
	}
}
