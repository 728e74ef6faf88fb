package threshold_test

import (
	"bytes"
	"encoding"
	"encoding/base64"
	"fmt"
	"strings"
	"testing"

	bls "github.com/consensys/gnark-crypto/ecc/bls12-381"

	"github.com/verdict-bft/verdict/internal/crypto/threshold"
	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/test/thresholdtest"
)

func textOf(t testing.TB, v encoding.TextMarshaler) string {
	t.Helper()
	text, err := v.MarshalText()
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

func withField(text string, field int, data []byte) string {
	fields := strings.Split(text, ":")
	fields[field] = base64.StdEncoding.EncodeToString(data)
	return strings.Join(fields, ":")
}

func TestKeysSurviveTheirText(t *testing.T) {
	dealt, secrets := thresholdtest.Deal(4, 1)
	strangers, _ := thresholdtest.Deal(4, 2)
	var keys threshold.PublicKeys
	var shares threshold.SecretShares
	if err := keys.UnmarshalText([]byte(textOf(t, dealt))); err != nil {
		t.Fatal(err)
	}
	if err := shares.UnmarshalText([]byte(textOf(t, secrets[2]) + "\r\n")); err != nil {
		t.Fatal(err)
	}
	for member := -1; member <= 4; member++ {
		if shares.Matches(&keys, member) != (member == 2) || shares.Matches(strangers, member) || shares.Matches(nil, member) {
			t.Errorf("Matches is wrong about member %d", member)
		}
	}
	for round := range uint32(2) {
		if signature, _ := keys.Combine(round, message, signAll(secrets, round, message)); !dealt.Verify(round, message, signature) {
			t.Errorf("the key of round %d has changed", round)
		}
	}
	if again, _ := thresholdtest.Deal(4, 1); textOf(t, again) != textOf(t, &keys) {
		t.Error("one seed gave two sets of keys")
	}
	if printed := fmt.Sprint(&shares); strings.ContainsAny(printed, "0123456789") {
		t.Errorf("printing shows %s", printed)
	}
}

func TestBadTextIsRefused(t *testing.T) {
	keys, secrets := thresholdtest.Deal(4, 1)
	public, secret, identity := textOf(t, keys), textOf(t, secrets[0]), new(bls.G2Affine).Bytes()
	for _, c := range []struct{ text, want string }{
		{strings.Replace(public, "v1", "v2", 1), "does not start with"},
		{secret, "does not start with"},
		{public + ":", "4 fields"},
		{public[:len(public)-1], "cut short"},
		{public[:len(public)-4], "two whole keys"},
		{withField(public, 3, nil), "two whole keys"},
		{withField(public, 3, make([]byte, (vote.MaxMembers+1)*2*threshold.KeySize)), "two whole keys"},
		{withField(public, 1, identity[:]), "not a valid"},
		{withField(public, 2, append(keys.CertificateKey(), 0)), "not a valid"},
	} {
		if err := new(threshold.PublicKeys).UnmarshalText([]byte(c.text)); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("got %v, want %q", err, c.want)
		}
	}
	for _, text := range []string{"", public, secret[:len(secret)-4], withField(secret, 1, bytes.Repeat([]byte{0xff}, threshold.SecretSize))} {
		if new(threshold.SecretShares).UnmarshalText([]byte(text)) == nil {
			t.Errorf("took %q as shares", text)
		}
	}
}

func FuzzText(f *testing.F) {
	keys, secrets := thresholdtest.Deal(2, 1)
	f.Add(textOf(f, keys))
	f.Add(withField(textOf(f, keys), 3, make([]byte, 2*threshold.KeySize)))
	f.Add(textOf(f, secrets[0]))
	shares := signAll(secrets, 1, []byte("another"))
	f.Fuzz(func(t *testing.T, text string) {
		squeezed := strings.Join(strings.Fields(text), "")
		if keys := new(threshold.PublicKeys); keys.UnmarshalText([]byte(text)) == nil {
			if signature, _ := keys.Combine(1, message, shares); signature != nil || textOf(t, keys) != squeezed {
				t.Fatal("the keys are not those in the text")
			}
		}
		if shares := new(threshold.SecretShares); shares.UnmarshalText([]byte(text)) == nil && textOf(t, shares) != squeezed {
			t.Fatal("the shares are not those in the text")
		}
	})
}

func BenchmarkLoadLargestCluster(b *testing.B) {
	keys, _ := thresholdtest.Deal(1, 1)
	text := []byte(withField(textOf(b, keys), 3, bytes.Repeat(keys.CertificateKey(), 2*vote.MaxMembers)))
	for b.Loop() {
		if err := keys.UnmarshalText(text); err != nil {
			b.Fatal(err)
		}
	}
}
