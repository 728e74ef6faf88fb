package dkg

import (
	"bytes"
	"crypto/rand"
	"fmt"
	"os"
	"path/filepath"

	"github.com/verdict-bft/verdict/internal/crypto/threshold"
	"github.com/verdict-bft/verdict/internal/setup/home"
	"github.com/verdict-bft/verdict/internal/setup/roster"
	"github.com/verdict-bft/verdict/internal/storage/disk"
)

// member is a locked folder, and what earlier runs left in it.
type member struct {
	home    *home.Home
	folder  *folder
	pending *pending
	release func() error
}

// openMember locks a folder, and finishes at once if a receipt there allows it.
func openMember(dir string) (*member, error) {
	h, err := home.LoadForCeremony(dir)
	if err != nil {
		return nil, err
	}
	if h.Roster.Scheme != roster.BLSThreshold {
		return nil, fmt.Errorf("the cluster uses the scheme %s, and only %s has a key ceremony", h.Roster.Scheme, roster.BLSThreshold)
	}
	release, err := h.Lock()
	if err != nil {
		return nil, err
	}
	m := &member{home: h, release: release}
	m.folder = &folder{fs: disk.OS, dir: dir, cluster: newCluster(h.Roster), self: h.Self, install: m.install}
	if err := m.resume(); err != nil {
		_ = release() // the first error is the one that matters
		return nil, err
	}
	return m, nil
}

func (m *member) resume() error {
	signed, r, err := m.folder.load()
	if err != nil {
		return err
	}
	m.pending = signed
	switch {
	case r != nil && signed != nil:
		return m.folder.finishFrom(r, signed)
	case m.home.Roster.Group != nil:
		finished, err := home.Load(m.home.Dir)
		if err != nil && signed != nil {
			return fmt.Errorf("%s has group keys, but this member has not finished: copy %s too, from a member that has", m.folder.path(home.ClusterFile), receiptFile)
		}
		m.home = finished
		return err
	case r != nil:
		return fmt.Errorf("%s shows that this cluster has its keys, but %s lacks them: copy that file from a member that has finished, or raise the epoch at every member to start afresh",
			m.folder.path(receiptFile), m.folder.path(home.ClusterFile))
	}
	return nil
}

// install does nothing if a killed run got this far: saving the shares again would
// leave a copy of them, named as an earlier ceremony's.
func (m *member) install(keys *threshold.PublicKeys, shares *threshold.SecretShares) error {
	h, err := home.Load(m.home.Dir)
	if err != nil || h.Shares == nil || !bytes.Equal(appendText(nil, h.Roster.Group), appendText(nil, keys)) {
		return m.home.SaveCeremony(keys, shares)
	}
	m.home = h
	return nil
}

func (m *member) finished() bool { return m.home.Shares != nil }

func (m *member) start(send func(int, message)) *ceremony {
	var seed digest
	rand.Read(seed[:])
	return newCeremony(m.folder, m.home.Key, m.pending, seed, send)
}

func hasPending(dir string) bool {
	_, err := os.Lstat(filepath.Join(dir, pendingFile))
	return err == nil
}
