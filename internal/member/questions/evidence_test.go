package questions_test

import (
	"encoding/json"
	"math/rand/v2"
	"testing"

	public "github.com/verdict-bft/verdict/cluster"
	"github.com/verdict-bft/verdict/internal/crypto/sign"
	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/member/questions"
	"github.com/verdict-bft/verdict/internal/setup/roster"
)

// A member keeps only a liar's first conflict, and the liar picks its name.
func TestEvidenceVerifiesWhateverTheName(t *testing.T) {
	secret, err := sign.Generate(roster.Ed25519.Algorithm(), rand.NewChaCha8([32]byte{}))
	if err != nil {
		t.Fatal(err)
	}
	r := &roster.Roster{Name: "c", Scheme: roster.Ed25519, Members: []roster.Member{{Name: "z", Address: "localhost:1", Key: secret.Public()}}}
	file, err := public.Parse(r.Marshal())
	if err != nil {
		t.Fatal(err)
	}
	rules, _ := r.Rules()

	keys := []vote.Key{unlisted, vote.NewKey(vote.LogNamespace, "\xff")}
	for _, name := range []string{"plain", "ff", "\xff", "caf\xc3", "\xed\xa0\x80", "\x00\n\"\\<", "\ufffd", "\ufeff \u2028"} {
		keys = append(keys, vote.UserKey(name))
	}
	for _, key := range keys {
		pair := rules.Sign(secret, vote.Header{}, vote.Vote{Ballot: ballot(key, 0, yes)}, vote.Vote{Ballot: ballot(key, 0, no)})
		held := questions.Evidence{Conflict: vote.Conflict{Key: key}, Proof: vote.EncodeEvidence(pair.Excerpt(0), pair.Excerpt(1))}
		var saved public.Evidence
		text, err := json.Marshal(held.Public())
		if err == nil {
			err = json.Unmarshal(text, &saved)
		}
		if err == nil {
			err = file.VerifyEvidence(saved)
		}
		if err != nil {
			t.Errorf("%q: %v", key, err)
		}
		// A Go program could always verify a question's name as its bytes.
		if saved.Name = key.Name(); (file.VerifyEvidence(saved) == nil) != (key.Namespace() == vote.UserNamespace) {
			t.Errorf("%q, as bytes: %v", key, file.VerifyEvidence(saved))
		}
	}
}
