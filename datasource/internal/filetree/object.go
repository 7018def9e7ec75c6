package filetree

import (
	"encoding/binary"
	"encoding/hex"
	"io/fs"
	"path"
	"strings"
	"time"

	"example.com/vodplane/internal/units"
)

// Object is a file of a library, as a listing describes it.
type Object struct {
	Path     string
	Size     units.Bytes
	Modified time.Time
	// Tag is what else tells its versions apart, such as an ETag. It may be empty.
	Tag string
}

// ObjectOf describes the file at name. Only one in a Listing has a tag.
func ObjectOf(name string, info fs.FileInfo) Object {
	o := Object{Path: name, Size: units.Bytes(info.Size()), Modified: info.ModTime()}
	if k, listed := info.(*key); listed {
		o.Tag = k.tag()
	}
	return o
}

// Is reports whether two descriptions are of one state of one file.
func (o Object) Is(other Object) bool {
	return o.Path == other.Path && o.Size == other.Size && o.Tag == other.Tag && o.Modified.Equal(other.Modified)
}

// key is an Object in one string, since a bucket has millions. A pointer to it is its fs.FileInfo and its fs.DirEntry.
// It holds the fields below, then the path, and then the tag.
type key string

// Where the fields of a key begin. The last says whether the tag begins with an MD5 that was turned from hexadecimal into bytes.
const (
	pathLengthAt, sizeAt, secondsAt, nanosecondsAt, hasMD5At, pathAt = 0, 2, 9, 15, 19, 20

	maxPath   = 1<<16 - 1
	md5Length = 16
	// epoch makes the seconds of any date positive.
	epoch = 1 << 47
)

func keyOf(o Object) key {
	k := make([]byte, 0, 256)
	add := func(value int64, length int) { k = binary.LittleEndian.AppendUint64(k, uint64(value))[:len(k)+length] }
	add(int64(len(o.Path)), sizeAt-pathLengthAt)
	add(int64(o.Size), secondsAt-sizeAt)
	add(o.Modified.Unix()+epoch, nanosecondsAt-secondsAt)
	add(int64(o.Modified.Nanosecond()), hasMD5At-nanosecondsAt)
	k = append(append(k, 0), o.Path...)
	if len(o.Tag) >= 2*md5Length && strings.TrimLeft(o.Tag[:2*md5Length], "0123456789abcdef") == "" {
		k, _ = hex.AppendDecode(k, []byte(o.Tag[:2*md5Length])) // it has only digits
		k[hasMD5At], o.Tag = 1, o.Tag[2*md5Length:]
	}
	return key(append(k, o.Tag...))
}

func (k key) number(from, to int) (n int64) {
	for i := to - 1; i >= from; i-- {
		n = n<<8 | int64(k[i])
	}
	return n
}

func (k key) path() string { return string(k[pathAt:][:k.number(pathLengthAt, sizeAt)]) }

func (k key) tag() string {
	tag := string(k[pathAt+len(k.path()):])
	if k[hasMD5At] == 0 {
		return tag
	}
	return hex.EncodeToString([]byte(tag[:md5Length])) + tag[md5Length:]
}

func (k key) Name() string                { return path.Base(k.path()) }
func (k key) Size() int64                 { return k.number(sizeAt, secondsAt) }
func (key) Mode() fs.FileMode             { return 0o444 }
func (key) Type() fs.FileMode             { return 0 }
func (key) IsDir() bool                   { return false }
func (key) Sys() any                      { return nil }
func (k *key) Info() (fs.FileInfo, error) { return k, nil }

func (k key) ModTime() time.Time {
	return time.Unix(k.number(secondsAt, nanosecondsAt)-epoch, k.number(nanosecondsAt, hasMD5At)).UTC()
}

// listedFolder is the name of a folder of a Listing, and its fs.FileInfo and fs.DirEntry.
type listedFolder string

func (f listedFolder) Name() string               { return string(f) }
func (listedFolder) Size() int64                  { return 0 }
func (listedFolder) Mode() fs.FileMode            { return fs.ModeDir | 0o555 }
func (listedFolder) Type() fs.FileMode            { return fs.ModeDir }
func (listedFolder) ModTime() time.Time           { return time.Time{} }
func (listedFolder) IsDir() bool                  { return true }
func (listedFolder) Sys() any                     { return nil }
func (f listedFolder) Info() (fs.FileInfo, error) { return f, nil }
