// Package home makes, reads and guards a member's folder: its settings, keys,
// tokens and data.
package home

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"sync"

	"github.com/verdict-bft/verdict/internal/crypto/sign"
	"github.com/verdict-bft/verdict/internal/crypto/threshold"
	"github.com/verdict-bft/verdict/internal/setup/roster"
	"github.com/verdict-bft/verdict/internal/setup/textfile"
	"github.com/verdict-bft/verdict/internal/storage/disk"
)

// What a member's folder holds.
const (
	SettingsFile  = "node.toml"
	ClusterFile   = "cluster.toml"
	EntryFile     = "entry.toml"
	KeyFile       = "identity.key"
	SharesFile    = "threshold.key"
	APITokenFile  = "api-token"
	ReadTokenFile = "read-token"
	DataFolder    = "data"
)

// The stores in DataFolder.
const (
	VotesFolder     = "votes"
	DecisionsFolder = "decisions"
	DeadlinesFolder = "deadlines"
	LogFolder       = "log"
	SnapshotsFolder = "snapshots" // only with a state machine
)

// maxSmallFile is the size of the largest file of settings, keys or TLS
// certificates.
const maxSmallFile = 1 << 20

// Home is the checked content of a member's folder.
type Home struct {
	Dir      string
	Settings Settings // with every default filled in
	// Roster is the latest epoch that the cluster file or the data showed at Load.
	Roster *roster.Roster
	Self   int           // in Roster, or -1 for a member that has yet to join or was removed
	Entry  roster.Member // the member's own
	Key    *sign.PrivateKey
	Shares *threshold.SecretShares // for Roster; nil, except with threshold signatures

	APIToken, ReadToken string

	sequenceFloor uint64
	guard         *disk.Guard // set by Claim
	joining       bool
	branched      error      // set if the data has followed other epoch links than the cluster file
	ownerWrites   sync.Mutex // of a running member
}

// Load reads and checks all that a member needs to start, except its data. It
// changes nothing.
func Load(dir string) (*Home, error) { return loadWhole(dir, false) }

// LoadToJoin is Load for a member that the cluster file need not list yet. Once such a
// member has run, Load takes its folder too.
func LoadToJoin(dir string) (*Home, error) { return loadWhole(dir, true) }

func loadWhole(dir string, joining bool) (*Home, error) {
	h, err := loadWithoutShares(dir, joining)
	if err == nil && h.Roster.Scheme == roster.BLSThreshold {
		err = h.loadShares()
	}
	if err != nil {
		return nil, err
	}
	return h, nil
}

// LoadForCeremony is Load without Shares, so it takes a folder whose key
// ceremony has not finished. Roster.Group is nil in that case.
func LoadForCeremony(dir string) (*Home, error) { return loadWithoutShares(dir, false) }

func loadWithoutShares(dir string, joining bool) (*Home, error) {
	if err := CheckFolder(dir); err != nil {
		return nil, err
	}
	h := &Home{Dir: dir, joining: joining}
	var err error
	if h.Key, err = LoadKey(dir); err != nil {
		return nil, err
	}
	if h.Settings, err = LoadSettings(dir); err != nil {
		return nil, err
	}
	if h.APIToken, h.ReadToken, err = LoadTokens(dir); err != nil {
		return nil, err
	}
	if h.Roster, err = LoadRoster(dir); err != nil {
		return nil, err
	}
	h.followData()
	if h.Self = h.Roster.Index(h.Key.Public()); h.Roster.Latest(h.Key.Public()) == nil && !joining && !h.hasRun() {
		return nil, fmt.Errorf("%s: no member has the key in %s, which is %s: join this member's %s with the others or, if the cluster runs already, start it with `verdict node --join`",
			h.path(ClusterFile), h.path(KeyFile), h.Key.Public(), EntryFile)
	}
	if err := h.findEntry(); err != nil {
		return nil, err
	}
	if h.Settings.PeerListen == "" {
		h.Settings.PeerListen = loopbackFor(h.Entry.Address)
	}
	return h, nil
}

// CheckFolder says why dir is plainly not a member's folder.
func CheckFolder(dir string) error {
	info, err := os.Stat(dir)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return fmt.Errorf("the folder %s does not exist: make a member's folder with `verdict init` or `verdict testnet`", dir)
	case err != nil:
		return err
	case !info.IsDir():
		return fmt.Errorf("%s is a file: give the member's folder", dir)
	case !exists(filepath.Join(dir, KeyFile)) && exists(MemberDir(dir, 0)):
		return fmt.Errorf("%s holds a whole testnet: give one member's folder, such as %s", dir, MemberDir(dir, 0))
	}
	return nil
}

// DataDir is the folder of the member's stores.
func (h *Home) DataDir() string { return h.Settings.dataDir(h.Dir) }

func (h *Home) path(name string) string { return filepath.Join(h.Dir, name) }

func exists(path string) bool {
	_, err := os.Lstat(path)
	return err == nil
}

// ifMissing adds a remedy to an error that says that a file does not exist.
func ifMissing(err error, remedy string) error {
	if errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("%w: %s", err, remedy)
	}
	return err
}

func readSmall(path string) ([]byte, error) { return textfile.Read(path, maxSmallFile) }
