package home

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"github.com/verdict-bft/verdict/internal/format/epoch"
	"github.com/verdict-bft/verdict/internal/setup/roster"
	"github.com/verdict-bft/verdict/internal/storage/disk"
)

const (
	// linksFile, in the data folder, repeats the epoch links. The cluster file may be
	// read-only, and commands such as backup must still know the member's epoch.
	linksFile = "epoch-links"
	maxLinks  = 64 << 20
)

var linksFormat = disk.Format{Magic: "VRDCTEPO", Version: 1}

// clusterID names the cluster through all its epochs.
func (h *Home) clusterID() [sha256.Size]byte { return h.Roster.First().ID() }

// hasRun reports whether this key has run with this data, in this cluster.
func (h *Home) hasRun() bool {
	o, err := readOwner(filepath.Join(h.DataDir(), ownerFile))
	return err == nil && o.cluster == h.clusterID() && o.key == h.Key.Public().String()
}

// isNewcomer reports whether the member is said to join, and was none of the first.
func (h *Home) isNewcomer() bool { return h.joining && h.Roster.First().Index(h.Key.Public()) < 0 }

// findEntry takes the member's entry from the last epoch that lists it, or from EntryFile.
func (h *Home) findEntry() error {
	key := h.Key.Public()
	if r := h.Roster.Latest(key); r != nil {
		h.Entry = r.Members[r.Index(key)]
		return nil
	}
	if scheme := h.Roster.Scheme; key.Algorithm() != scheme.Algorithm() {
		return fmt.Errorf("%s is a key for %s, and the cluster has the scheme %s: make the folder again, with `verdict init --scheme %[3]s`", h.path(KeyFile), key.Algorithm(), scheme)
	}
	entries, err := roster.LoadEntries(h.path(EntryFile))
	if err != nil {
		return ifMissing(err, "a member that joins needs the one that `verdict init` made")
	}
	i := slices.IndexFunc(entries, func(m roster.Member) bool { return m.Key == key })
	if i < 0 {
		return fmt.Errorf("%s does not have the key in %s", h.path(EntryFile), h.path(KeyFile))
	}
	h.Entry = entries[i]
	return nil
}

// followData moves Roster on to the latest epoch that the data shows. A copy that cannot
// be read is passed over, because the member's log has the links too.
func (h *Home) followData() {
	path := filepath.Join(h.DataDir(), linksFile)
	sealed, err := readAtMost(path, maxLinks)
	if err != nil || !h.hasRun() {
		return
	}
	body, err := linksFormat.Unseal(path, sealed)
	if err != nil {
		return
	}
	links, err := epoch.DecodeLinks(body)
	if err != nil {
		return
	}
	if latest, err := h.Roster.Follow(links); err != nil {
		h.branched = err
	} else {
		h.Roster = latest
	}
}

func (h *Home) saveLinks(latest *roster.Roster) error {
	path := filepath.Join(h.DataDir(), linksFile)
	if latest.Before != nil {
		return disk.WriteFile(disk.OS, path, linksFormat.Seal(epoch.EncodeLinks(latest.Links())))
	}
	if err := os.Remove(path); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}

// RecordEpoch durably notes in the claimed data folder that the cluster has reached an
// epoch. From then on, releases that know of no epochs refuse the folder.
func (h *Home) RecordEpoch(latest *roster.Roster) error {
	h.ownerWrites.Lock()
	defer h.ownerWrites.Unlock()
	o, err := readOwner(filepath.Join(h.DataDir(), ownerFile))
	if err == nil && !o.changed {
		o.changed = true
		err = o.write(h.DataDir())
	}
	if err != nil {
		return err
	}
	return h.saveLinks(latest)
}

// UpdateClusterFile brings the cluster file up to an epoch. It reads the file again, so
// that it keeps the names and addresses that an operator has edited since the start. A
// crash leaves the old file or the new one, and a file that it cannot read stays as it is.
func (h *Home) UpdateClusterFile(latest *roster.Roster) error {
	written, err := LoadRoster(h.Dir)
	if err != nil {
		return err
	}
	updated, err := written.Follow(latest.Links())
	if err != nil {
		return fmt.Errorf("%s: %w", h.path(ClusterFile), err)
	} else if updated == written {
		return nil
	}
	return replacePublicFile(h.path(ClusterFile), updated.Marshal())
}
