package dkg

import (
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"

	"github.com/verdict-bft/verdict/internal/crypto/threshold"
	"github.com/verdict-bft/verdict/internal/storage/disk"
)

const (
	pendingFile = "ceremony.pending"
	receiptFile = "ceremony.receipt"
	maxFile     = 1 << 20 // three times the largest cluster's receipt
)

var (
	pendingFormat = disk.Format{Magic: "VDKGPEND", Version: 1}
	receiptFormat = disk.Format{Magic: "VDKGRCPT", Version: 1}
)

// folder keeps what a member must remember from one run to the next. A node
// reads none of it.
type folder struct {
	fs      disk.FS
	dir     string
	cluster *cluster
	self    int
	// install gives the keys to the node.
	install func(*threshold.PublicKeys, *threshold.SecretShares) error
	// signing, if set, gets the shares of each outcome before the member signs it.
	signing func(*threshold.SecretShares) error
}

func (f *folder) path(name string) string { return filepath.Join(f.dir, name) }

func (f *folder) savePending(p *pending) error {
	if f.signing != nil {
		if err := f.signing(p.shares); err != nil {
			return err
		}
	}
	return disk.WriteFile(f.fs, f.path(pendingFile), pendingFormat.Seal(p.encode()))
}

// finish stores the receipt first. From then on the member has finished: a
// later run completes these steps, and joins no other session.
func (f *folder) finish(r *receipt, shares *threshold.SecretShares) error {
	if err := disk.WriteFile(f.fs, f.path(receiptFile), receiptFormat.Seal(r.encode())); err != nil {
		return err
	}
	if err := f.install(r.keys, shares); err != nil {
		return err
	}
	return f.removePending()
}

// removePending also removes the copy that a kill in savePending leaves.
func (f *folder) removePending() error {
	for _, name := range []string{pendingFile + ".tmp", pendingFile} {
		if err := f.fs.Remove(f.path(name)); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	return f.fs.SyncDir(f.dir)
}

// load returns what earlier runs left, or what the operator has copied in.
// Either may be nil. Files of another cluster, such as an earlier epoch, are ignored.
func (f *folder) load() (*pending, *receipt, error) {
	// A killed run may have left a rename that a power loss would still undo.
	if err := f.fs.SyncDir(f.dir); err != nil {
		return nil, nil, err
	}
	p, err := readSealed(f, pendingFile, pendingFormat, decodePending)
	if err != nil {
		return nil, nil, fmt.Errorf("%w: if no member has finished, remove it", err)
	}
	if p != nil && p.cluster != f.cluster.id {
		p = nil
	}
	if p != nil && !p.shares.Matches(p.keys, f.self) {
		return nil, nil, fmt.Errorf("%s holds another member's shares: remove it", f.path(pendingFile))
	}
	r, err := f.loadReceipt()
	if err != nil {
		return nil, nil, fmt.Errorf("%w: copy it again from a member that has finished", err)
	}
	return p, r, nil
}

func (f *folder) loadReceipt() (*receipt, error) {
	r, err := readSealed(f, receiptFile, receiptFormat, decodeReceipt)
	if r == nil || r.cluster != f.cluster.id {
		return nil, err
	}
	if r.keys.Members() != f.cluster.members || !f.cluster.signedByAll(r.digest(), r.signatures) {
		return nil, fmt.Errorf("%s does not bear every member's signature", f.path(receiptFile))
	}
	return r, nil
}

// readSealed returns nil for a file that does not exist.
func readSealed[T any](f *folder, name string, format disk.Format, decode func([]byte) (*T, error)) (*T, error) {
	path := f.path(name)
	sealed, err := disk.ReadFile(f.fs, path, maxFile)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	body, err := format.Unseal(path, sealed)
	if err != nil {
		return nil, err
	}
	content, err := decode(body)
	if err != nil {
		return nil, disk.Damaged(path, "%v", err)
	}
	return content, nil
}

// finishFrom finishes with a receipt that was found in the folder.
func (f *folder) finishFrom(r *receipt, p *pending) error {
	if p == nil || p.digest() != r.digest() {
		return fmt.Errorf("%s is for keys of which this member holds no shares: to start afresh, raise the epoch in every member's cluster file", f.path(receiptFile))
	}
	return f.finish(r, p.shares)
}
