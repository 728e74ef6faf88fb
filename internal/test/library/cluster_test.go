package library

import (
	"encoding/hex"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/verdict-bft/verdict/cluster"
	"github.com/verdict-bft/verdict/internal/crypto/sign"
	"github.com/verdict-bft/verdict/internal/crypto/threshold"
	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/setup/roster"
	"github.com/verdict-bft/verdict/internal/test/textfiletest"
	"github.com/verdict-bft/verdict/internal/test/thresholdtest"
)

// signers holds all the secrets of a cluster, so it can sign anything.
type signers struct {
	*cluster.Cluster
	rules  *vote.Rules
	keys   []*sign.PrivateKey
	shares []*threshold.SecretShares
}

// newSigners gives every cluster of one scheme the same keys.
func newSigners(t testing.TB, name string, scheme roster.Scheme, members int) *signers {
	s, r := new(signers), &roster.Roster{Name: name, Scheme: scheme}
	random := rand.NewChaCha8([32]byte{})
	for i := range members {
		key, err := sign.Generate(scheme.Algorithm(), random)
		if err != nil {
			t.Fatal(err)
		}
		s.keys = append(s.keys, key)
		r.Members = append(r.Members, roster.Member{Name: fmt.Sprint("m", i), Address: fmt.Sprint("localhost:", i+1), Key: key.Public()})
	}
	if scheme == roster.BLSThreshold {
		r.Group, s.shares = thresholdtest.Deal(members, 1)
	}
	var err error
	if s.Cluster, err = cluster.Parse(r.Marshal()); err != nil {
		t.Fatal(err)
	}
	s.rules, _ = r.Rules()
	return s
}

func userBallot(name string, round uint32, value bool) vote.Ballot {
	return vote.Ballot{Key: vote.UserKey(name), Round: round, Value: value}
}

// vote cuts a member's vote out of a batch of three.
func (s *signers) vote(member int, b vote.Ballot) *vote.Batch {
	padding := vote.Vote{Ballot: userBallot("padding", 0, true)}
	return s.rules.Sign(s.keys[member%len(s.keys)], vote.Header{Signer: member}, padding, vote.Vote{Ballot: b}, padding).Excerpt(1)
}

func (s *signers) decision(b vote.Ballot, members ...int) cluster.Decision {
	var votes []*vote.Batch
	for _, member := range members {
		votes = append(votes, s.vote(member, b))
	}
	return claim(b, votes...)
}

// groupDecision combines shares of the key that keyRound picks.
func (s *signers) groupDecision(b vote.Ballot, keyRound uint32) cluster.Decision {
	message := s.rules.BallotMessage(b)
	var shares []vote.Share
	for member, secret := range s.shares {
		shares = append(shares, vote.Share{Member: member, Signature: secret.SignShare(keyRound, message)})
	}
	signature, _ := s.rules.Group.Combine(keyRound, message, shares)
	return claim(b, vote.GroupProof(b, signature))
}

func claim(b vote.Ballot, votes ...*vote.Batch) cluster.Decision {
	return cluster.Decision{Name: b.Key.Name(), Value: b.Value, Round: b.Round, Certificate: vote.EncodeCertificate(votes)}
}

func checkReason(t *testing.T, what string, err error, reason string) {
	t.Helper()
	if (err == nil) != (reason == "") || err != nil && !strings.Contains(err.Error(), reason) {
		t.Errorf("%s: got error %v, want %q", what, err, reason)
	}
}

func TestSignersOfADecision(t *testing.T) {
	for _, scheme := range []roster.Scheme{roster.Ed25519, roster.ECDSAP256} {
		s := newSigners(t, "c", scheme, 6)
		yes := userBallot("x", 1, true)
		mixed := []*vote.Batch{s.vote(0, yes), s.vote(1, yes), s.vote(2, yes), s.vote(3, yes), s.vote(4, userBallot("x", 1, false))}
		for what, c := range map[string]struct {
			decision cluster.Decision
			reason   string
		}{
			"n-t for yes":        {s.decision(yes, 5, 1, 2, 3, 4), ""},
			"n-t for no":         {s.decision(userBallot("x", 2, false), 0, 1, 2, 3, 4), ""},
			"all in round 0":     {s.decision(userBallot("x", 0, false), 0, 1, 2, 3, 4, 5), ""},
			"round 0 short of n": {s.decision(userBallot("x", 0, true), 0, 1, 2, 3, 4), "too few signers: 5, where round 0 needs 6"},
			"over 2t+1 only":     {s.decision(yes, 0, 1, 2, 3), "too few signers: 4, where round 1 needs 5"},
			"nobody":             {s.decision(yes), "too few signers"},
			"repeated":           {s.decision(yes, 0, 1, 2, 3, 1), "signer 1 is repeated"},
			"unknown":            {s.decision(yes, 0, 1, 2, 3, 6), "signer 6 is unknown"},
			"the group":          {claim(yes, vote.GroupProof(yes, nil)), "is unknown"},
			"wrong parity":       {s.decision(userBallot("x", 1, false), 0, 1, 2, 3, 4), "round 1 cannot decide no"},
			"one vote for no":    {claim(yes, mixed...), "another value"},
			"the log's instance": {s.decision(vote.Ballot{Key: vote.NewKey(vote.LogNamespace, "x"), Round: 1, Value: true}, 0, 1, 2, 3, 4), "another namespace"},
		} {
			checkReason(t, fmt.Sprint(scheme, ", ", what), s.Verify(c.decision), c.reason)
		}
	}
}

func TestGroupDecision(t *testing.T) {
	s := newSigners(t, "c", roster.BLSThreshold, 4)
	yes := userBallot("x", 1, true)
	checkReason(t, "the t+1 key", s.Verify(s.groupDecision(yes, 0)), "does not verify")
	checkReason(t, "round 0", s.Verify(s.groupDecision(userBallot("x", 0, true), 0)), "round 0 decides nothing")
	checkReason(t, "members' signatures", s.Verify(s.decision(yes, 0, 1, 2)), "the group's signature")
}

func (s *signers) validDecision() cluster.Decision {
	if s.shares != nil {
		return s.groupDecision(userBallot("zoë/1", 1, true), 1)
	}
	return s.decision(userBallot("zoë/1", 1, true), 0, 1, 2)
}

func TestCertificateProvesOnlyItsClaim(t *testing.T) {
	for _, scheme := range []roster.Scheme{roster.Ed25519, roster.ECDSAP256, roster.BLSThreshold} {
		s := newSigners(t, "c", scheme, 4)
		valid := s.validDecision()
		checkReason(t, "other cluster", newSigners(t, "other", scheme, 4).Verify(valid), "another cluster")
		for reason, change := range map[string]func(*cluster.Decision){
			"":                    func(*cluster.Decision) {},
			"another instance":    func(d *cluster.Decision) { d.Name = "y" },
			"the name is empty":   func(d *cluster.Decision) { d.Name = "" },
			"another value":       func(d *cluster.Decision) { d.Value = false },
			"another round":       func(d *cluster.Decision) { d.Round = 3 },
			"ends too soon":       func(d *cluster.Decision) { d.Certificate = nil },
			"bytes after the end": func(d *cluster.Decision) { d.Certificate = append(d.Certificate, 0) },
			"format version 2":    func(d *cluster.Decision) { d.Certificate[0] = 2 },
		} {
			d := valid
			d.Certificate = slices.Clone(d.Certificate)
			change(&d)
			checkReason(t, string(scheme), s.Verify(d), reason)
		}
		for i := range valid.Certificate {
			valid.Certificate[i] ^= 1 << (i % 8)
			if s.Verify(valid) == nil {
				t.Errorf("%s: a change to byte %d goes unnoticed", scheme, i)
			}
			valid.Certificate[i] ^= 1 << (i % 8)
		}
	}
}

func TestEvidence(t *testing.T) {
	s := newSigners(t, "c", roster.Ed25519, 4)
	yes, no := s.vote(2, userBallot("x", 3, true)), s.vote(2, userBallot("x", 3, false))
	against := func(member int, name string, round uint32, a, b *vote.Batch) cluster.Evidence {
		return cluster.Evidence{Member: member, Name: name, Round: round, Proof: vote.EncodeEvidence(a, b)}
	}
	for reason, e := range map[string]cluster.Evidence{
		"":                  against(2, "x", 3, yes, no),
		"another member":    against(1, "x", 3, yes, no),
		"another instance":  against(2, "y", 3, yes, no),
		"another round":     against(2, "x", 4, yes, no),
		"do not conflict":   against(2, "x", 3, yes, s.vote(2, userBallot("x", 4, false))),
		"different signers": against(2, "x", 3, yes, s.vote(1, userBallot("x", 3, false))),
		"another cluster":   against(2, "x", 3, yes, newSigners(t, "other", roster.Ed25519, 4).vote(2, userBallot("x", 3, false))),
	} {
		text, _ := json.Marshal(e)
		var read cluster.Evidence
		if err := json.Unmarshal(text, &read); err != nil {
			t.Fatal(err)
		}
		checkReason(t, "evidence", s.VerifyEvidence(read), reason)
	}
	key := vote.NewKey(vote.LogNamespace, "\x00\xff")
	inLog := against(0, hex.EncodeToString([]byte(key.Name())), 0, s.vote(0, vote.Ballot{Key: key}), s.vote(0, vote.Ballot{Key: key, Value: true}))
	checkReason(t, "evidence from the log", s.VerifyEvidence(inLog), "")
}

func TestDecisionFileVariants(t *testing.T) {
	want := newSigners(t, "c", roster.Ed25519, 4).validDecision()
	text, _ := json.MarshalIndent(want, "", "  ")
	files := textfiletest.Variants(string(text) + "\n")
	for _, value := range []string{`true, "state": "decided"`} {
		files[value] = []byte(strings.Replace(string(text), `"value": true`, `"value": `+value, 1))
	}
	for name, data := range files {
		var got cluster.Decision
		if err := got.UnmarshalJSON(data); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s: got %v, %v", name, got, err)
		}
	}
}

func TestDecisionFileHasOneMeaning(t *testing.T) {
	for text, reason := range map[string]string{
		`{"value":false,"round":0,"certificate":""}`:                         `"name" is missing`,
		`{"name":"x","round":0,"certificate":""}`:                            `"value" is missing`,
		`{"name":"x","value":false,"certificate":""}`:                        `"round" is missing`,
		`{"name":"x","value":false,"round":0}`:                               `"certificate" is missing`,
		`{"name":"x","value":"false","round":0,"certificate":""}`:            "without quotes",
		`{"name":"x","value":false,"round":"0","certificate":""}`:            "without quotes",
		`{"name":"x","value":null,"round":0,"certificate":""}`:               `"value" is null`,
		`{"name":"x","value":false,"round":4294967297,"certificate":""}`:     `"round"`,
		`{"name":"x","value":false,"round":0,"certificate":"!"}`:             "base64",
		`{"name":"x","value":false,"round":0,"certificate":"","value":true}`: "repeated",
		`{"name":"x","value":false,"round":0,"certificate":"","Value":true}`: "repeated",
		`null`: "one JSON object",
	} {
		checkReason(t, text, json.Unmarshal([]byte(text), new(cluster.Decision)), reason)
	}
}

func FuzzVerify(f *testing.F) {
	s := newSigners(f, "c", roster.Ed25519, 4)
	valid := s.validDecision()
	decision, _ := json.Marshal(valid)
	evidence, _ := json.Marshal(cluster.Evidence{Name: "x", Proof: vote.EncodeEvidence(s.vote(0, userBallot("x", 0, true)), s.vote(0, userBallot("x", 0, false)))})
	f.Add(decision)
	f.Add(evidence)
	f.Fuzz(func(t *testing.T, data []byte) {
		var d cluster.Decision
		if d.UnmarshalJSON(data) == nil && s.Verify(d) == nil && (d.Name != valid.Name || d.Value != valid.Value || d.Round != valid.Round) {
			t.Errorf("%v was never signed", d)
		}
		var e cluster.Evidence
		if e.UnmarshalJSON(data) == nil && s.VerifyEvidence(e) == nil && (e.Name != "x" || e.Member != 0 || e.Round != 0) {
			t.Errorf("%v was never signed", e)
		}
	})
}
