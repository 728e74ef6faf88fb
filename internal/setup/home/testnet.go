package home

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"golang.org/x/sync/errgroup"

	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/setup/roster"
	"github.com/verdict-bft/verdict/internal/storage/disk"
)

// parallelMembers is how many folders are made at once, so that syncs overlap.
const parallelMembers = 16

// TestnetOptions describes a cluster whose keys are all made in one place.
type TestnetOptions struct {
	Members int
	// BasePort gives member i the peer port BasePort+2i and the API port after
	// it. With 0, ports that are free on loopback are picked.
	BasePort int
	Scheme   roster.Scheme // Ed25519 if empty
	// Host is where peers reach a member, with "{i}" standing for its number.
	// Listen is the interface that both listeners bind to. Each is loopback if empty.
	Host, Listen string
	// Ceremony runs the key ceremony among the members in these folders.
	// BLSThreshold needs it.
	Ceremony func(dirs []string) error
	// Progress, if set, is called as each member's folder is made, concurrently.
	// An error stops the work.
	Progress func() error
}

// Check says what is wrong with the options.
func (o TestnetOptions) Check() error {
	if o.Members < 1 || o.Members > vote.MaxMembers {
		return fmt.Errorf("a cluster has from 1 to %d members, not %d", vote.MaxMembers, o.Members)
	}
	if highest := math.MaxUint16 + 1 - 2*o.Members; o.BasePort < 0 || o.BasePort > highest {
		return fmt.Errorf("the base port of %d members can be at most %d, and not negative", o.Members, highest)
	}
	for _, name := range []string{"peer_listen", "api_listen", "data_dir"} {
		if os.Getenv(Variable(name)) != "" {
			return fmt.Errorf("%s is set, and a testnet's members cannot all share it: unset it", Variable(name))
		}
	}
	_, err := o.member(o.Members-1, DefaultPort).WithDefaults(".")
	return err
}

func (o TestnetOptions) member(i, peerPort int) InitOptions {
	listen := cmp.Or(o.Listen, loopback)
	return InitOptions{
		Name:       memberName(i),
		Scheme:     o.Scheme,
		Address:    joinAddress(strings.ReplaceAll(cmp.Or(o.Host, loopback), "{i}", strconv.Itoa(i)), peerPort),
		PeerListen: joinAddress(listen, peerPort),
		APIListen:  joinAddress(listen, peerPort+1),
	}
}

func memberName(i int) string { return "node" + strconv.Itoa(i) }

// MemberDir is the folder of a testnet's member.
func MemberDir(dir string, i int) string { return filepath.Join(dir, memberName(i)) }

// MemberDirs lists the folders of all of a testnet's members.
func MemberDirs(dir string, members int) []string {
	dirs := make([]string, members)
	for i := range dirs {
		dirs[i] = MemberDir(dir, i)
	}
	return dirs
}

// Testnet writes a cluster file and a folder for each member, ready to start.
// It overwrites nothing, and leaves nothing if it fails.
func Testnet(dir string, o TestnetOptions) error {
	if err := o.Check(); err != nil {
		return err
	}
	o.Scheme, _ = roster.ParseScheme(string(cmp.Or(o.Scheme, roster.Ed25519)))
	if o.Scheme == roster.BLSThreshold && o.Ceremony == nil {
		return errors.New("a threshold testnet needs a key ceremony")
	}
	t := &testnet{TestnetOptions: o, dir: dir, dirs: MemberDirs(dir, o.Members)}
	if err := t.checkVacant(); err != nil {
		return err
	}
	return t.made.undoAfter(t.build())
}

type testnet struct {
	TestnetOptions
	dir  string
	dirs []string
	made creation
}

func (t *testnet) checkVacant() error {
	if path := filepath.Join(t.dir, ClusterFile); exists(path) {
		return fmt.Errorf("%w, or keep the testnet that is there with --if-missing", alreadyExists(path))
	}
	for _, dir := range t.dirs {
		if path := filepath.Join(dir, ClusterFile); exists(path) {
			return alreadyExists(path)
		}
		if err := checkVacant(dir, filepath.Join(dir, DataFolder)); err != nil {
			return err
		}
	}
	return nil
}

func (t *testnet) each(do func(i int, dir string) error) error {
	group, ctx := errgroup.WithContext(context.Background())
	group.SetLimit(parallelMembers)
	for i, dir := range t.dirs {
		if ctx.Err() == nil {
			group.Go(func() error { return do(i, dir) })
		}
	}
	return group.Wait()
}

func (t *testnet) build() error {
	ports, err := peerPorts(t.BasePort, t.Members)
	if err != nil {
		return err
	}
	if err := t.made.folder(t.dir); err != nil {
		return err
	}
	r := &roster.Roster{Name: "testnet", Scheme: t.Scheme, NewLogRules: true, Members: make([]roster.Member, t.Members)}
	err = t.each(func(i int, dir string) (err error) {
		if r.Members[i], err = t.made.member(dir, filepath.Join(dir, DataFolder), t.member(i, ports[i])); err == nil && t.Progress != nil {
			err = t.Progress()
		}
		return err
	})
	if err != nil {
		return err
	}
	text := r.Marshal()
	if err := t.each(func(_ int, dir string) error { return t.made.clusterFile(dir, text) }); err != nil {
		return err
	}
	if t.Scheme == roster.BLSThreshold {
		if err := t.made.during(t.dirs, t.Ceremony); err != nil {
			return fmt.Errorf("the key ceremony failed: %w", err)
		}
		first, err := Load(t.dirs[0])
		if err != nil {
			return err
		}
		text = first.Roster.Marshal()
	}
	return t.made.clusterFile(t.dir, text)
}

func (c *creation) clusterFile(dir string, text []byte) error {
	if err := c.file(dir, newFile{ClusterFile, text, publicMode}); err != nil {
		return err
	}
	return disk.OS.SyncDir(dir)
}
