package log

import (
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"sort"

	"github.com/verdict-bft/verdict/internal/format/codec"
)

// The table is the large part of the agreed state, and lives on disk alone. It is a
// list of rows that only grows. Each row holds the hash of the one before it, and the
// number of the last row with the same key. So the table at any height is a prefix of
// the list, and rows from a height that a crash cut short are simply passed over.

const rowDomain = "verdict/2/log/row\x00"

// Limits on a row.
const (
	MaxRowKey   = 512
	MaxRowValue = 256 << 10

	maxRow = sha256.Size + 8 + 1 + 2 + MaxRowKey + 4 + MaxRowValue
)

// errBadPart means that a part of the table does not lead to the hash that it should.
var errBadPart = errors.New("a part of the log's table is false")

// TableHead names the table as it was at some height.
type TableHead struct {
	Rows uint64
	Hash [sha256.Size]byte
}

type row struct {
	before   [sha256.Size]byte // the table's hash without this row
	replaces uint64            // a row's number, or 0
	kind     RecordKind
	key      string
	value    []byte
}

func (w row) encode() []byte {
	data := append(binary.BigEndian.AppendUint64(w.before[:], w.replaces), byte(w.kind))
	return appendSized(append(codec.AppendCount(data, len(w.key)), w.key...), w.value)
}

func (r reader) row() row {
	return row{r.hash(), r.Uint64(), RecordKind(r.Byte()), string(r.Bytes(r.Count(MaxRowKey))), r.sized(MaxRowValue)}
}

func rowHash(encoded []byte) [sha256.Size]byte {
	return sha256.Sum256(append([]byte(rowDomain), encoded...))
}

// rowKey names a row by its number, counted from 1.
func rowKey(number uint64) string { return numberedKey('n', number, 0) }

// latestRowKey names the number of the latest row with a key.
func latestRowKey(kind RecordKind, key string) string {
	sum := sha256.Sum256(append([]byte{byte(kind)}, key...))
	return "x" + string(sum[:])
}

func (r *records) row(number uint64) (w row) {
	if !r.decode(0, rowKey(number), func(fields reader) { w = fields.row() }) {
		r.damaged(rowKey(number), errMissing)
		return row{}
	}
	if w.replaces >= number {
		r.damaged(rowKey(number), codec.ErrRange)
		return row{}
	}
	return w
}

// findRow returns the number of a key's row in a table, or 0.
func (r *records) findRow(table TableHead, kind RecordKind, key string) uint64 {
	number, _ := r.number(latestRowKey(kind, key))
	for number > table.Rows {
		number = r.row(number).replaces
	}
	return number
}

func (r *records) lookup(table TableHead, kind RecordKind, key string) (value []byte, found bool) {
	if number := r.findRow(table, kind, key); number > 0 {
		return r.row(number).value, r.err == nil
	}
	return nil, false
}

// Lookup returns a key's value in the table of a settled height. The caller does not
// change it. Lookup may run beside the machine.
func Lookup(store Store, table TableHead, kind RecordKind, key string) (value []byte, found bool, err error) {
	r := &records{Store: store}
	value, found = r.lookup(table, kind, key)
	return value, found, r.err
}

// Lookup is the function of that name for the table at Head.
func (m *Machine) Lookup(kind RecordKind, key string) (value []byte, found bool) {
	value, found = m.store.lookup(m.agreed.Table, kind, key)
	m.dirty = m.dirty || m.store.err != nil
	return value, found
}

// Get returns a key's value among the handler's own rows. The caller does not change it.
func (s *Step) Get(key string) (value []byte, found bool) { return s.machine.Lookup(s.kind, key) }

// Put sets a key's value among the handler's own rows. Every value is kept for ever.
func (s *Step) Put(key string, value []byte) {
	store, table := s.machine.store, &s.machine.agreed.Table
	if len(key) > MaxRowKey || len(value) > MaxRowValue {
		store.fail(fmt.Errorf("a row for the log's records of kind %d is too large", s.kind))
		return
	}
	encoded := row{table.Hash, store.findRow(*table, s.kind, key), s.kind, key, value}.encode()
	*table = TableHead{table.Rows + 1, rowHash(encoded)}
	store.put(rowKey(table.Rows), 0, encoded)
	store.put(latestRowKey(s.kind, key), table.Rows, nil)
}

// TablePart returns rows from a number downwards: one, and then as many as fit in
// maxBytes. It may run beside the machine.
func TablePart(store Store, end uint64, maxBytes int) (part []byte, err error) {
	r := &records{Store: store}
	for number := end; number > 0 && r.err == nil; number-- {
		encoded := r.row(number).encode()
		if number < end && len(part)+4+len(encoded) > maxBytes {
			break
		}
		part = appendSized(part, encoded)
	}
	return part, r.err
}

// checkTablePart returns the last rows of a table whose head is known to be true, and the
// head of the rest. Going backwards lets each part be checked as it comes.
func checkTablePart(want TableHead, part []byte) (rows [][]byte, rest TableHead, err error) {
	rest = want
	for r := newReader(0, part); len(rows) == 0 || len(r.Rest()) > 0; {
		encoded := r.sized(maxRow)
		if r.Err() != nil || rest.Rows == 0 || rowHash(encoded) != rest.Hash {
			return nil, want, errBadPart
		}
		rows, rest = append(rows, encoded), TableHead{rest.Rows - 1, newReader(0, encoded).hash()}
	}
	return rows, rest, nil
}

// takeTablePart is checkTablePart, and stores the rows that come after those we have.
func (r *records) takeTablePart(want TableHead, held uint64, part []byte) (rest TableHead, err error) {
	rows, rest, err := checkTablePart(want, part)
	for i, encoded := range rows {
		if number := want.Rows - uint64(i); number > held {
			r.put(rowKey(number), 0, encoded)
		}
	}
	return rest, err
}

// indexRows makes all the rows of a table findable. Those that are already come first.
func (r *records) indexRows(table TableHead) {
	keyOf := func(number uint64) string {
		w := r.row(number)
		return latestRowKey(w.kind, w.key)
	}
	indexed := sort.Search(int(table.Rows), func(i int) bool {
		latest, _ := r.number(keyOf(uint64(i) + 1))
		return latest <= uint64(i)
	})
	for number := uint64(indexed) + 1; number <= table.Rows && r.err == nil; number++ {
		r.put(keyOf(number), number, nil)
	}
}
