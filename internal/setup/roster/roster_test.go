package roster

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/verdict-bft/verdict/internal/crypto/sign"
	"github.com/verdict-bft/verdict/internal/test/textfiletest"
)

var schemes = []Scheme{Ed25519, ECDSAP256, BLSThreshold}

func sample(t testing.TB, scheme Scheme, members int) *Roster {
	r := &Roster{Name: `Zoë's "ledger"`, Scheme: scheme}
	random := rand.NewChaCha8([32]byte{})
	for i := range members {
		key, err := sign.Generate(scheme.Algorithm(), random)
		if err != nil {
			t.Fatal(err)
		}
		r.Members = append(r.Members, Member{fmt.Sprint("m", i), fmt.Sprintf("m%d.example:7400", i), key.Public()})
	}
	if scheme == BLSThreshold {
		r.Group = sampleGroup(t, members, 1)
	}
	return r
}

func save(t *testing.T, name string, data []byte) string {
	path := filepath.Join(t.TempDir(), name)
	if err := os.WriteFile(path, data, 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func wantError(t *testing.T, err error, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if err == nil || !strings.Contains(err.Error(), part) {
			t.Errorf("got error %v, want %q", err, part)
		}
	}
}

func TestFileVariants(t *testing.T) {
	for _, scheme := range schemes {
		want := sample(t, scheme, 4)
		files := textfiletest.Variants(string(want.Marshal()))
		files["separate accent"] = []byte(strings.Replace(string(want.Marshal()), "ë", "e\u0308", 1))
		for name, data := range files {
			got, err := Load(save(t, "cluster.toml", data))
			if err != nil || got.ID() != want.ID() || !slices.Equal(got.Members, want.Members) {
				t.Errorf("%s, %s: got %v, %v", scheme, name, got, err)
			}
		}
	}
}

func TestBareEntriesAreACluster(t *testing.T) {
	members := sample(t, ECDSAP256, 2).Members
	got, err := Parse(append(members[0].Marshal(), members[1].Marshal()...))
	if want := (&Roster{Name: DefaultName, Scheme: ECDSAP256, Members: members}); err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %v, %v", got, err)
	}
}

// A file without these keys must stay without them, or the first release would refuse it.
func TestOptionalKeysAreWrittenOnlyWhenSet(t *testing.T) {
	for key, set := range map[string]func(*Roster){
		"log_rules": func(r *Roster) { r.NewLogRules = true },
		"restore":   func(r *Roster) { r.Restore = "ABCD-2345" },
	} {
		r := sample(t, Ed25519, 2)
		if strings.Contains(string(r.Marshal()), key) {
			t.Errorf("%s is written unasked", key)
		}
		set(r)
		if got, err := Parse(r.Marshal()); err != nil || !reflect.DeepEqual(got, r) {
			t.Errorf("%s\nreads back as %v, %v", r.Marshal(), got, err)
		}
	}
}

func TestSizeLimits(t *testing.T) {
	r := sample(t, Ed25519, 1001)
	all := r.Members
	for size, cause := range map[int]string{0: "lists no members", 1: "", 1000: "", 1001: "the limit is 1000"} {
		r.Members = all[:size]
		if _, err := Parse(r.Marshal()); cause != "" {
			wantError(t, err, cause)
		} else if err != nil {
			t.Errorf("%d members: %v", size, err)
		}
	}
}

func TestMistakesNameFileLineAndCause(t *testing.T) {
	r := sample(t, Ed25519, 2)
	group := sampleGroup(t, 3, 1)
	groupText, _ := group.MarshalText()
	key0, key1 := r.Members[0].Key.String(), r.Members[1].Key.String()
	for _, c := range []struct{ old, new, want string }{
		{key1, key0, `line 16: this key is listed twice: it is also the key of "m0", on line 11`},
		{key1, key1[:20], "line 16: key: the key has 9 bytes"},
		{key1, "ed25519:" + strings.Repeat("A", 43) + "=", "line 16: key: the key has small order"},
		{`"m1"`, `"M0"`, `line 14: the name "M0" is listed twice`},
		{`"m1"`, `"m\u001b1"`, `line 14: name: "m\x1b1" has a control`},
		{`"m1"`, `""`, "line 14: name: the name is empty"},
		{"m1.example:7400", "m1.example", `line 15: address: malformed address "m1.example": it has no port`},
		{`address = "m1`, `addrezs = "m1`, `line 15: unknown setting "addrezs": did you mean address?`},
		{`address = "m1`, `# "m1`, "line 13: this member has no address"},
		{"[[member]]", "[[members]]", `line 8: unknown section "members"`},
		{"version = 1", "version = 3\nnew = 1", `line 3: the file has format version "3"`},
		{"version = 1", "version = 2", "line 3: a file has version = 2 exactly if"},
		{`"ed25519"`, `"rsa"`, `line 5: scheme: unknown scheme "rsa"`},
		{`"ed25519"`, `"ecdsa-p256"`, "line 11: the key is for ed25519, and the scheme ecdsa-p256 needs"},
		{"epoch = 0", "epoch = -1", "line 6: epoch: "},
		{"epoch = 0", `restore = "a b"`, `line 6: restore: "a b" is not the name of a restore plan`},
		{"epoch = 0", "log_rules = 3", "line 6: log_rules: "},
		{"epoch = 0", `group_keys = "x"`, "line 6: group_keys: "},
		{"epoch = 0", fmt.Sprintf("group_keys = %q", groupText), "line 6: group_keys belong to the scheme bls-threshold"},
		{`"ed25519"`, fmt.Sprintf("'bls-threshold'\ngroup_keys = %q", groupText), "line 6: group_keys are for 3 members"},
	} {
		path := save(t, "cluster.toml", []byte(strings.Replace(string(r.Marshal()), c.old, c.new, 1)))
		_, err := Load(path)
		wantError(t, err, path+": "+c.want)
	}
}

func TestAddresses(t *testing.T) {
	for _, good := range []string{"127.0.0.1:1", "[::1]:65535", "[fe80::1%eth0]:1", "node_1:80", "a.example.:443"} {
		if err := CheckAddress(good); err != nil {
			t.Error(err)
		}
	}
	for _, bad := range []string{"", "a", "a:", ":1", "a:0", "a:65536", "a:+1", "a:http", "0.0.0.0:1", "[::]:1", "::1:1", "[::1]", "[a]:1",
		"tcp://a:1", "a b:1", "a..b:1", "-a:1", "1.2.3:1", "1.2.3.256:1", "a\n:1", "[::1%\x1b]:1", strings.Repeat("a", 254) + ":1"} {
		wantError(t, CheckAddress(bad), "malformed address")
	}
}

func TestWhatTheIDCovers(t *testing.T) {
	otherGroup := sampleGroup(t, 4, 2)
	original := sample(t, BLSThreshold, 4)
	for name, c := range map[string]struct {
		change  func(*Roster)
		covered bool
	}{
		"name":        {func(r *Roster) { r.Name += "x" }, true},
		"scheme":      {func(r *Roster) { r.Scheme = Ed25519 }, true},
		"epoch":       {func(r *Roster) { r.Epoch++ }, true},
		"order":       {func(r *Roster) { slices.Reverse(r.Members) }, true},
		"size":        {func(r *Roster) { r.Members = r.Members[:3] }, true},
		"group keys":  {func(r *Roster) { r.Group = otherGroup }, true},
		"restore":     {func(r *Roster) { r.Restore = "PLAN" }, false},
		"log rules":   {func(r *Roster) { r.NewLogRules = true }, false},
		"address":     {func(r *Roster) { r.Members[0].Address = "other:1" }, false},
		"member name": {func(r *Roster) { r.Members[0].Name = "other" }, false},
	} {
		changed := *original
		changed.Members = slices.Clone(original.Members)
		if c.change(&changed); (changed.Fingerprint() != original.Fingerprint()) != c.covered {
			t.Errorf("%s: covered is not %v", name, c.covered)
		}
	}
}

func TestRulesNeedTheCeremony(t *testing.T) {
	r := sample(t, BLSThreshold, 1)
	r.Group = nil
	if _, err := r.Rules(); !errors.Is(err, ErrNoCeremony) {
		t.Errorf("got %v", err)
	}
	if rules, err := sample(t, Ed25519, 1).Rules(); err != nil || rules.Group != nil {
		t.Errorf("got %v, %v", rules, err)
	}
}

func TestJoinInAnyOrder(t *testing.T) {
	want := sample(t, Ed25519, 5)
	want.NewLogRules = true
	var paths []string
	for _, m := range want.Members {
		paths = append(paths, save(t, m.Name, m.Marshal()))
	}
	random := rand.New(rand.NewPCG(1, 1))
	for range 10 {
		random.Shuffle(len(paths), reflect.Swapper(paths))
		if got, err := Join(want.Name, "", paths); err != nil || !reflect.DeepEqual(got, want) {
			t.Fatalf("got %v, %v", got, err)
		}
	}
}

func TestJoinNamesBothFiles(t *testing.T) {
	r := sample(t, Ed25519, 2)
	a, b := r.Members[0], r.Members[1]
	first := save(t, "a.toml", a.Marshal())
	for want, second := range map[string][]byte{
		"b.toml: line 4: this key is listed twice: it is also the key of \"m0\", on line 4 of " + first: Member{b.Name, b.Address, a.Key}.Marshal(),
		"b.toml: line 3: the address m0.example:7400 is listed twice":                                   Member{b.Name, a.Address, b.Key}.Marshal(),
		"b.toml: line 4: the key is for ecdsa-p256":                                                     sample(t, ECDSAP256, 2).Members[1].Marshal(),
		`b.toml: line 3: "version" stands above [[member]]`:                                             r.Marshal(),
	} {
		_, err := Join("x", "", []string{first, save(t, "b.toml", second)})
		wantError(t, err, want)
	}
}

func FuzzParse(f *testing.F) {
	for _, scheme := range schemes {
		f.Add(sample(f, scheme, 2).Marshal())
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		r, err := Parse(data)
		if err != nil {
			return
		}
		if again, err := Parse(r.Marshal()); err != nil || again.ID() != r.ID() || !slices.Equal(again.Members, r.Members) {
			t.Errorf("%v reads back as %v, %v", r, again, err)
		}
	})
}
