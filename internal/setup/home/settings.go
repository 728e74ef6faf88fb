package home

import (
	"cmp"
	"crypto/tls"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/verdict-bft/verdict/internal/setup/roster"
	"github.com/verdict-bft/verdict/internal/setup/textfile"
)

// DefaultPort is the usual peer port. The API's is the next one.
const DefaultPort = 7400

const (
	settingsVersion = "1"
	loopback        = "127.0.0.1"

	minDelay, maxDelay  = time.Millisecond, time.Minute
	maxCoordinatorRound = 1000
	maxMaxPending       = 100_000_000
)

// Settings is the content of node.toml, as the environment overrides it.
type Settings struct {
	PeerListen, APIListen string
	// APITLSCert and APITLSKey are both empty, or both paths that open as they are.
	APITLSCert, APITLSKey string
	NetworkDelay          time.Duration
	CoordinatorFromRound  uint32
	AttachProofs          bool
	MaxPending            int
	// DataDir is empty for the default, or a path that opens as it is.
	DataDir string
}

// DefaultSettings is what an empty node.toml means. PeerListen is empty, as its
// default depends on the cluster file.
func DefaultSettings() Settings {
	return Settings{
		APIListen:            joinAddress(loopback, DefaultPort+1),
		NetworkDelay:         100 * time.Millisecond,
		CoordinatorFromRound: 10,
		MaxPending:           100_000,
	}
}

func (s Settings) dataDir(dir string) string {
	return cmp.Or(s.DataDir, filepath.Join(dir, DataFolder))
}

// LoadSettings reads the settings in a member's folder, and then those in the
// environment. The file may be missing.
func LoadSettings(dir string) (Settings, error) {
	path := filepath.Join(dir, SettingsFile)
	text, err := readSmall(path)
	if err != nil && (exists(path) || !errors.Is(err, fs.ErrNotExist)) {
		return Settings{}, err
	}
	s, err := parseSettings(text, dir, os.Environ()...)
	if _, ok := errors.AsType[*VariableError](err); ok {
		return s, err
	}
	return s, textfile.InFile(path, err)
}

func parseSettings(text []byte, dir string, environment ...string) (Settings, error) {
	top, sections, err := textfile.ParseTOML(text)
	if err != nil {
		return Settings{}, err
	}
	if version, ok := top.Find("version"); ok && version.Value != settingsVersion {
		return Settings{}, textfile.Errorf(version.Line, "the file has format version %s, and this program reads version %s", textfile.Quote(version.Value), settingsVersion)
	}
	if len(sections) > 0 {
		return Settings{}, textfile.Errorf(sections[0].Line, "unknown section %s: this file has none, and members belong in %s", textfile.Quote(sections[0].Name), ClusterFile)
	}
	s := DefaultSettings()
	if err := top.Apply(s.setters(dir)); err != nil {
		return Settings{}, err
	}
	if err := s.override(environment, dir); err != nil {
		return Settings{}, err
	}
	if (s.APITLSCert == "") == (s.APITLSKey == "") {
		return s, nil
	}
	given, lacking := "api_tls_cert", "api_tls_key"
	if s.APITLSCert == "" {
		given, lacking = lacking, given
	}
	if setting, _ := top.Find(given); setting.Value != "" {
		return Settings{}, textfile.Errorf(setting.Line, "%s needs %s too", given, lacking)
	}
	return Settings{}, &VariableError{Variable(given), fmt.Errorf("it needs %s too", Variable(lacking))}
}

func (s *Settings) setters(dir string) textfile.Setters {
	return textfile.Setters{
		"version":       func(string) error { return nil },
		"peer_listen":   func(v string) error { s.PeerListen = strings.TrimSpace(v); return checkListen(s.PeerListen) },
		"api_listen":    func(v string) error { s.APIListen = strings.TrimSpace(v); return checkListen(s.APIListen) },
		"api_tls_cert":  func(v string) error { s.APITLSCert = resolve(dir, v); return nil },
		"api_tls_key":   func(v string) error { s.APITLSKey = resolve(dir, v); return nil },
		"data_dir":      func(v string) error { s.DataDir = resolve(dir, v); return nil },
		"network_delay": func(v string) (err error) { s.NetworkDelay, err = parseDelay(v); return err },
		"attach_proofs": func(v string) (err error) { s.AttachProofs, err = textfile.ParseBool(v); return err },
		"coordinator_from_round": func(v string) error {
			round, err := textfile.ParseUint(v, 1, maxCoordinatorRound)
			s.CoordinatorFromRound = uint32(round)
			return err
		},
		"max_pending": func(v string) error {
			count, err := textfile.ParseUint(v, 1, maxMaxPending)
			s.MaxPending = int(count)
			return err
		},
	}
}

func checkListen(address string) error {
	_, _, err := roster.SplitAddress(address)
	return err
}

func resolve(dir, path string) string {
	if path == "" || filepath.IsAbs(path) {
		return path
	}
	return filepath.Join(dir, path)
}

func parseDelay(text string) (time.Duration, error) {
	delay, err := time.ParseDuration(strings.ToLower(strings.Join(strings.Fields(text), "")))
	if err != nil || delay < minDelay || delay > maxDelay {
		return 0, fmt.Errorf(`%s is not a time with a unit, from %v to %v, such as "100ms"`, textfile.Quote(text), minDelay, maxDelay)
	}
	return delay, nil
}

// marshalSettings returns a node.toml that shows the other defaults as comments.
func marshalSettings(peerListen, apiListen string) []byte {
	defaults := DefaultSettings()
	return fmt.Appendf(nil, `# This member's own settings. A line that is commented out shows the default.
# An environment variable overrides each: VERDICT_API_LISTEN for api_listen, and so on.
version = %s

# Where other members connect. "0.0.0.0:PORT" listens on every interface.
peer_listen = %s

# Where the HTTP API listens. Beyond loopback, give it a certificate.
api_listen = %s
# api_tls_cert = ""
# api_tls_key = ""

# Where the member keeps its data, if not in the folder "data" beside this file.
# data_dir = ""

# About the longest usual one-way delay between members. Every wait scales with it.
# network_delay = %q

# The first round with a coordinator. Every member must have the same.
# coordinator_from_round = %d

# Send each vote's proof with it, and not only on request.
# attach_proofs = %t

# The most undecided proposals that this member keeps in memory.
# max_pending = %d
`, settingsVersion, textfile.QuoteTOML(peerListen), textfile.QuoteTOML(apiListen),
		defaults.NetworkDelay, defaults.CoordinatorFromRound, defaults.AttachProofs, defaults.MaxPending)
}

// APICertificate reads the API's certificate and key. It returns nil if the API
// has no TLS.
func (s Settings) APICertificate() (*tls.Certificate, error) {
	if s.APITLSCert == "" {
		return nil, nil
	}
	chain, err := ReadPEM(s.APITLSCert)
	if err != nil {
		return nil, err
	}
	key, err := ReadPEM(s.APITLSKey)
	if err != nil {
		return nil, err
	}
	pair, err := tls.X509KeyPair(chain, key)
	if err != nil {
		return nil, fmt.Errorf("%s and %s: %w", s.APITLSCert, s.APITLSKey, err)
	}
	return &pair, nil
}

// ReadPEM returns the text of a file of certificates or keys, fit for crypto/tls.
func ReadPEM(path string) ([]byte, error) {
	text, err := readSmall(path)
	return unindent(text), err
}

func joinAddress(host string, port int) string { return net.JoinHostPort(host, strconv.Itoa(port)) }

// IsLoopback reports whether only this machine can reach a host:port.
func IsLoopback(address string) bool {
	host, _, _ := roster.SplitAddress(address)
	ip, _ := netip.ParseAddr(host)
	return ip.IsLoopback() || strings.EqualFold(host, "localhost")
}

// loopbackFor returns where a member with this address listens unless told.
func loopbackFor(address string) string {
	if IsLoopback(address) {
		return address
	}
	_, port, _ := roster.SplitAddress(address)
	return joinAddress(loopback, port)
}

// apiBeside returns the API's default address, next to a peer port.
func apiBeside(peerListen string) string {
	_, port, _ := roster.SplitAddress(peerListen)
	if port == 0 || port == math.MaxUint16 {
		port = DefaultPort
	}
	return joinAddress(loopback, port+1)
}
