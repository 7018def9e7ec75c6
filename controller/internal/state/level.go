package state

import (
	"reflect"
	"strconv"
	"time"

	"example.com/vodplane/internal/cluster/feature"
	"example.com/vodplane/internal/wire/problem"
)

// What a later feature level adds must never reach the log or a snapshot of a
// cluster that is below it, where an older member would stop at it. So a new
// kind of change has a level method, a new field has a tag such as level:"3",
// and a new rule asks for the state's level. The rules of every level stay,
// because an old log is applied by them.

// Level returns the cluster's feature level.
func (s *Settings) Level() feature.Level { return s.FeatureLevel.OrFirst() }

// RaiseLevel moves the cluster to a feature level that every member supports.
type RaiseLevel struct {
	Level feature.Level `json:"level"`
}

func (*RaiseLevel) kind() string { return "raise-level" }

func (*RaiseLevel) level() feature.Level { return feature.Level2 }

func (c *RaiseLevel) apply(s *State, _ time.Time) error {
	if c.Level > feature.Supported {
		return problem.New(problem.Invalid, "there is no feature level %d", c.Level)
	}
	if c.Level > s.Level() {
		s.migrate(c.Level)
		if s.observer != nil {
			for id, source := range s.sources {
				s.observer.SourceChanged(id, source)
			}
		}
	}
	return nil
}

// migrate brings the state up to a level. It tells no observer.
func (s *State) migrate(to feature.Level) {
	if to <= s.Level() {
		return
	}
	if s.Level() < feature.Level2 {
		for id, old := range s.sources {
			source := *old
			source.Host = hostOf(source.URL)
			s.sources[id] = &source
		}
	}
	s.FeatureLevel = to
	s.reindex()
}

// LevelOf returns the lowest level that can read a change.
func LevelOf(change Change) feature.Level {
	level := levelOfFields(reflect.ValueOf(change))
	if later, ok := change.(interface{ level() feature.Level }); ok {
		level = max(level, later.level())
	}
	return level
}

// levelOfFields returns the highest level among the fields that are set, at any depth.
func levelOfFields(v reflect.Value) feature.Level {
	level := feature.Level1
	switch v.Kind() {
	case reflect.Pointer:
		level = levelOfFields(v.Elem())
	case reflect.Slice, reflect.Map:
		if v.Type().Elem().Kind() > reflect.Complex128 { // numbers have no fields
			for _, element := range v.Seq2() {
				level = max(level, levelOfFields(element))
			}
		}
	case reflect.Struct:
		for field, value := range v.Fields() {
			if field.IsExported() && !value.IsZero() {
				level = max(level, levelOfTag(field), levelOfFields(value))
			}
		}
	}
	return level
}

func levelOfTag(field reflect.StructField) feature.Level {
	tagged, _ := strconv.Atoi(field.Tag.Get("level")) // a field of level 1 has no tag
	return feature.Level(tagged).OrFirst()
}
