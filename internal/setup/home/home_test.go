package home

import (
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/verdict-bft/verdict/internal/crypto/sign"
	"github.com/verdict-bft/verdict/internal/setup/textfile"
	"github.com/verdict-bft/verdict/internal/test/hometest"
	"github.com/verdict-bft/verdict/internal/test/textfiletest"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t *testing.T, err error, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if err == nil || !strings.Contains(err.Error(), part) {
			t.Errorf("got error %v, want %q", err, part)
		}
	}
}

func write(t *testing.T, path, content string) {
	t.Helper()
	must(t, os.WriteFile(path, []byte(content), 0o600))
}

func read(t *testing.T, path string) string {
	t.Helper()
	content, err := os.ReadFile(path)
	must(t, err)
	return string(content)
}

func load(t *testing.T, dir string) *Home {
	t.Helper()
	h, err := Load(dir)
	must(t, err)
	return h
}

// newMembers makes a testnet on which nothing will listen.
func newMembers(t *testing.T, count int) []*Home {
	t.Helper()
	dir := t.TempDir()
	must(t, Testnet(dir, TestnetOptions{Members: count, BasePort: 9000}))
	members := make([]*Home, count)
	for i := range members {
		members[i] = load(t, MemberDir(dir, i))
	}
	return members
}

// snapshot returns the content of every file under dir, and "" for each folder.
func snapshot(t *testing.T, dir string) map[string]string {
	files := map[string]string{}
	must(t, fs.WalkDir(os.DirFS(dir), ".", func(name string, entry fs.DirEntry, err error) error {
		if files[name] = ""; err == nil && !entry.IsDir() {
			files[name] = read(t, filepath.Join(dir, name))
		}
		return err
	}))
	return files
}

const allSettings = `# Zoë's member
peer_listen = "0.0.0.0:1"
api_listen = '[::]:2'
api_tls_cert = "api.crt"
api_tls_key = "api.key"
network_delay = "1.5 s"
coordinator_from_round = "3"
attach_proofs = Yes # a comment
max_pending = 2_000
`

func TestEveryFileInEveryVariant(t *testing.T) {
	want := newMembers(t, 1)[0]
	write(t, want.path(SettingsFile), allSettings)
	hometest.WriteCertificate(t, want.Dir, time.Now())
	settings := Settings{"0.0.0.0:1", "[::]:2", want.path("api.crt"), want.path("api.key"), 1500 * time.Millisecond, 3, true, 2000, ""}
	certificate, err := settings.APICertificate()
	must(t, err)

	for _, file := range []string{SettingsFile, ClusterFile, KeyFile, APITokenFile, ReadTokenFile, "api.crt", "api.key"} {
		for variant, data := range textfiletest.Variants(read(t, want.path(file))) {
			write(t, want.path(file), string(data))
			got, err := Load(want.Dir)
			if err != nil {
				t.Fatalf("%s, %s: %v", file, variant, err)
			}
			if got.Settings != settings || got.Roster.ID() != want.Roster.ID() || got.Key.Public() != want.Key.Public() ||
				got.APIToken != want.APIToken || got.ReadToken != want.ReadToken {
				t.Errorf("%s, %s: got %+v", file, variant, got)
			}
			if pair, err := got.Settings.APICertificate(); err != nil || !pair.Leaf.Equal(certificate.Leaf) {
				t.Errorf("%s, %s: the certificate differs, with error %v", file, variant, err)
			}
		}
	}
}

func TestSettingsTakeAnySpellingOfYesAndNo(t *testing.T) {
	for want, texts := range map[bool][]string{true: {"true", "True", "YES", `"yes"`, "1"}, false: {"false", "FALSE", "No", `'no'`, "0"}} {
		for _, text := range texts {
			if s, err := parseSettings([]byte("attach_proofs = "+text), ""); err != nil || s.AttachProofs != want {
				t.Errorf("%s: got %v, %v", text, s.AttachProofs, err)
			}
		}
	}
}

func TestCommentedSettingsAreTheDefaults(t *testing.T) {
	want := DefaultSettings()
	want.PeerListen = "a:1"
	text := regexp.MustCompile(`(?m)^# (\w+ = )`).ReplaceAll(marshalSettings(want.PeerListen, want.APIListen), []byte("$1"))
	top, _, err := textfile.ParseTOML(text)
	must(t, err)
	if got, err := parseSettings(text, ""); err != nil || got != want || len(top.Settings) != len(got.setters("")) {
		t.Errorf("got %+v, %v, from %d settings", got, err, len(top.Settings))
	}
}

func TestListenersDefaultToLoopback(t *testing.T) {
	h := newMembers(t, 1)[0]
	must(t, os.Remove(h.path(SettingsFile)))
	write(t, h.path(ClusterFile), strings.Replace(read(t, h.path(ClusterFile)), "127.0.0.1", "a.example", 1))
	if s := load(t, h.Dir).Settings; s.PeerListen != "127.0.0.1:9000" || s.APIListen != "127.0.0.1:7401" {
		t.Errorf("got %+v", s)
	}
	o, err := InitOptions{Address: "a.example:443"}.WithDefaults("north")
	if err != nil || o.PeerListen != "127.0.0.1:443" || o.APIListen != "127.0.0.1:444" || o.Name != "north" {
		t.Errorf("got %+v, %v", o, err)
	}
}

func TestMistakesNameFileLineAndCause(t *testing.T) {
	members := newMembers(t, 1)
	h, stranger := members[0], newMembers(t, 1)[0]
	for _, c := range []struct{ file, content, want string }{
		{SettingsFile, "\napi_lisen = 'a:1'", `line 2: unknown setting "api_lisen": did you mean api_listen?`},
		{SettingsFile, "peer_listen = 7400", `line 1: peer_listen: malformed address "7400"`},
		{SettingsFile, "network_delay = 100", `line 1: network_delay: "100" is not a time with a unit`},
		{SettingsFile, "network_delay = '0s'", "line 1: network_delay: "},
		{SettingsFile, "coordinator_from_round = 0", "line 1: coordinator_from_round: "},
		{SettingsFile, "max_pending = '1,000'", "line 1: max_pending: "},
		{SettingsFile, "attach_proofs = 'maybe'", "line 1: attach_proofs: "},
		{SettingsFile, "\napi_tls_cert = 'c'", "line 2: api_tls_cert needs api_tls_key"},
		{SettingsFile, "\napi_tls_key = 'c'", "line 2: api_tls_key needs api_tls_cert"},
		{SettingsFile, "new = 1\nversion = 2", `line 2: the file has format version "2"`},
		{SettingsFile, "[[member]]", "line 1: unknown section"},
		{SettingsFile, "# caf\xe9", "line 1: byte 0xe9"},
		{KeyFile, read(t, h.path(KeyFile))[:60], "there is no complete"},
		{KeyFile, strings.Repeat(read(t, h.path(KeyFile)), 2), "there is more than one"},
		{APITokenFile, "", "the file is empty"},
		{ReadTokenFile, h.APIToken, "it equals api-token"},
		{ClusterFile, string(stranger.Roster.Marshal()), "no member has the key"},
	} {
		original := read(t, h.path(c.file))
		write(t, h.path(c.file), c.content)
		_, err := Load(h.Dir)
		wantError(t, err, h.path(c.file)+": "+c.want)
		write(t, h.path(c.file), original)
	}
	for dir, want := range map[string]string{filepath.Dir(h.Dir): "holds a whole testnet", h.path("x"): "does not exist", h.path(KeyFile): "is a file"} {
		_, err := Load(dir)
		wantError(t, err, want)
	}
}

func TestClientNeedsOnlySettingsAndAToken(t *testing.T) {
	h := newMembers(t, 1)[0]
	if c, err := LoadClient(h.Dir); err != nil || c.URL != "http://127.0.0.1:9001" || c.APIToken != h.APIToken || c.TLSCert != nil {
		t.Errorf("got %+v, %v", c, err)
	}
	write(t, h.path(SettingsFile), allSettings)
	hometest.WriteCertificate(t, h.Dir, time.Now())
	for _, file := range []string{KeyFile, ClusterFile, APITokenFile, "api.key"} {
		must(t, os.Remove(h.path(file)))
	}
	c, err := LoadClient(h.Dir)
	if err != nil || c.URL != "https://127.0.0.1:2" || c.APIToken != "" || c.ReadToken != h.ReadToken || string(c.TLSCert) != read(t, h.path("api.crt")) {
		t.Errorf("got %+v, %v", c, err)
	}
	must(t, os.Remove(h.path(ReadTokenFile)))
	_, err = LoadClient(h.Dir)
	wantError(t, err, h.path(APITokenFile))
}

func FuzzParseSettings(f *testing.F) {
	f.Add([]byte(allSettings))
	f.Add(marshalSettings("a:1", "b:2"))
	f.Fuzz(func(t *testing.T, text []byte) {
		s, err := parseSettings(text, "dir")
		if err == nil && (s.NetworkDelay <= 0 || s.CoordinatorFromRound == 0 || s.MaxPending <= 0 || checkListen(s.APIListen) != nil) {
			t.Errorf("got %+v", s)
		}
	})
}

func FuzzParseKey(f *testing.F) {
	for _, a := range []sign.Algorithm{sign.Ed25519, sign.ECDSAP256} {
		key, err := sign.Generate(a, rand.NewChaCha8([32]byte{}))
		must(f, err)
		text, err := marshalKey(key)
		must(f, err)
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text []byte) {
		key, err := parseKey(text)
		if err == nil && !sign.NewVerifier([]sign.PublicKey{key.Public()}).Verify(sign.Check{Signature: key.Sign(nil)}) {
			t.Error("the key's signature does not verify")
		}
	})
}
