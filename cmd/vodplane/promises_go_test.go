package main

import (
	"fmt"
	"go/importer"
	"go/token"
	"go/types"
	"io"
	"os"
	"os/exec"
	"reflect"
	"slices"
	"strings"
	"testing"

	"example.com/vodplane/internal/testenv"
)

const module = "example.com/vodplane/"

func TestPromisedGoNamesAreKept(t *testing.T) {
	if testing.Short() {
		t.Skip("compiles the public packages")
	}
	packages := publicPackages(t)
	s := surface{t: t, names: map[*types.TypeName]string{}}
	// A type is known by its own name if that is public, and otherwise by its first alias.
	for _, alias := range []bool{false, true} {
		for _, object := range exported(packages) {
			if name, ok := object.(*types.TypeName); ok && name.IsAlias() == alias {
				if named, ok := types.Unalias(name.Type()).(*types.Named); ok && s.names[named.Obj()] == "" {
					s.names[named.Obj()] = qualified(name)
				}
			}
		}
	}
	for _, object := range exported(packages) {
		s.addObject(object)
	}
	keepPromises(t, "go.txt", s.lines)
}

// publicPackages loads the packages that another module can import, from what the compiler says of them.
func publicPackages(t *testing.T) (packages []*types.Package) {
	goTool := testenv.Program(t, "go")
	list := func(args ...string) []string {
		out, err := exec.CommandContext(t.Context(), goTool, append([]string{"list"}, args...)...).Output()
		if err != nil {
			t.Fatalf("go list %s: %v", args, err)
		}
		return strings.FieldsFunc(string(out), func(r rune) bool { return r == '\n' })
	}
	var public []string
	for _, line := range list("-f", "{{if .GoFiles}}{{.ImportPath}}\t{{.Name}}\t{{.Dir}}{{end}}", module+"...") {
		fields := strings.Split(line, "\t")
		// Reading the folder keeps go test from answering out of its cache after an edit there.
		if _, err := os.ReadDir(fields[2]); err != nil {
			t.Fatal(err)
		}
		if fields[1] != "main" && !strings.Contains(fields[0]+"/", "/internal/") {
			public = append(public, fields[0])
		}
	}
	files := map[string]string{}
	for _, line := range list(append([]string{"-export", "-deps", "-f", "{{.ImportPath}}\t{{.Export}}"}, public...)...) {
		path, file, _ := strings.Cut(line, "\t")
		files[path] = file
	}
	loader := importer.ForCompiler(token.NewFileSet(), "gc", func(path string) (io.ReadCloser, error) { return os.Open(files[path]) })
	for _, path := range public {
		p, err := loader.Import(path)
		if err != nil {
			t.Fatal(err)
		}
		packages = append(packages, p)
	}
	return packages
}

func exported(packages []*types.Package) (objects []types.Object) {
	for _, p := range packages {
		for _, name := range p.Scope().Names() {
			if token.IsExported(name) {
				objects = append(objects, p.Scope().Lookup(name))
			}
		}
	}
	return objects
}

func qualified(o types.Object) string { return o.Pkg().Name() + "." + o.Name() }

// surface has a line for each thing that a user's code can mention, also through an alias.
type surface struct {
	t     *testing.T
	names map[*types.TypeName]string
	lines []string
}

func (s *surface) add(at, format string, args ...any) {
	s.lines = append(s.lines, at+" "+fmt.Sprintf(format, args...))
}

func (s *surface) addObject(object types.Object) {
	at := qualified(object)
	switch object := object.(type) {
	case *types.Const:
		s.add(at, "const %s = %s", s.spell(at, object.Type()), object.Val().ExactString())
	case *types.Var:
		s.add(at, "var %s", s.spell(at, object.Type()))
	case *types.Func:
		if s.takesTheModel(object) {
			return
		}
		s.add(at, "%s", s.spell(at, object.Type()))
	case *types.TypeName:
		if named, ok := types.Unalias(object.Type()).(*types.Named); ok && s.names[named.Obj()] == at {
			s.addType(at, named)
		} else {
			s.add(at, "= %s", s.spell(at, object.Type()))
		}
	}
}

// takesTheModel reports whether a function has a parameter from the cluster's or
// the optimiser's internal model. No other module can call it, so it is no promise.
func (s *surface) takesTheModel(f *types.Func) bool {
	models := []string{module + "internal/cluster", module + "internal/optimise/instance"}
	for parameter := range f.Signature().Params().Variables() {
		t := types.Unalias(parameter.Type())
		if pointer, ok := t.(*types.Pointer); ok {
			t = types.Unalias(pointer.Elem())
		}
		named, ok := t.(*types.Named)
		if ok && s.names[named.Obj()] == "" && named.Obj().Pkg() != nil && slices.Contains(models, named.Obj().Pkg().Path()) {
			return true
		}
	}
	return false
}

func (s *surface) addType(at string, named *types.Named) {
	structure, isStruct := named.Underlying().(*types.Struct)
	if isStruct {
		s.add(at, "struct")
		s.addFields(at, structure)
	} else {
		// An interface is one line, since a new method would break those who implement it.
		s.add(at, "%s", s.spell(at, named.Underlying()))
	}
	byValue := types.NewMethodSet(named)
	for method := range types.NewMethodSet(types.NewPointer(named)).Methods() {
		if m := method.Obj(); m.Exported() {
			receiver := "method"
			if byValue.Lookup(m.Pkg(), m.Name()) == nil {
				receiver = "pointer method"
			}
			s.add(at+"."+m.Name(), "%s %s", receiver, s.spell(at+"."+m.Name(), m.Type()))
		}
	}
}

func (s *surface) addFields(at string, structure *types.Struct) {
	for i := range structure.NumFields() {
		switch field := structure.Field(i); {
		case field.Exported():
			line := "field " + s.spell(at+"."+field.Name(), field.Type())
			if field.Embedded() {
				line = "embedded " + line
			}
			if key, _, _ := strings.Cut(reflect.StructTag(structure.Tag(i)).Get("json"), ","); key != "" {
				line += ", JSON " + key
			}
			s.add(at+"."+field.Name(), "%s", line)
		case field.Embedded(): // its own name is hidden, but its fields are not
			inner := field.Type()
			if pointer, ok := inner.(*types.Pointer); ok {
				inner = pointer.Elem()
			}
			if inner, ok := inner.Underlying().(*types.Struct); ok {
				s.addFields(at, inner)
			}
		}
	}
}

// spell writes a type as a user would, without parameters' names, and fails the test if a user cannot.
func (s *surface) spell(at string, t types.Type) string {
	switch t := types.Unalias(t).(type) {
	case *types.Named:
		name := s.names[t.Obj()]
		if name == "" {
			if name = types.TypeString(t.Origin(), nil); strings.HasPrefix(name, module) {
				s.t.Errorf("%s mentions %s, which has no public name", at, name)
			}
			name, _, _ = strings.Cut(name, "[")
		}
		if t.TypeArgs().Len() == 0 {
			return name
		}
		var args []string
		for arg := range t.TypeArgs().Types() {
			args = append(args, s.spell(at, arg))
		}
		return name + "[" + strings.Join(args, ", ") + "]"
	case *types.Pointer:
		return "*" + s.spell(at, t.Elem())
	case *types.Slice:
		return "[]" + s.spell(at, t.Elem())
	case *types.Array:
		return fmt.Sprintf("[%d]%s", t.Len(), s.spell(at, t.Elem()))
	case *types.Map:
		return fmt.Sprintf("map[%s]%s", s.spell(at, t.Key()), s.spell(at, t.Elem()))
	case *types.Signature:
		return strings.TrimSuffix(fmt.Sprintf("func(%s) (%s)", s.spellAll(at, t.Params(), t.Variadic()), s.spellAll(at, t.Results(), false)), " ()")
	case *types.Interface:
		var methods []string
		for m := range t.Methods() {
			methods = append(methods, m.Name()+strings.TrimPrefix(s.spell(at, m.Type()), "func"))
		}
		return "interface{" + strings.Join(methods, "; ") + "}"
	default:
		name := t.String()
		if strings.Contains(name, "/internal/") {
			s.t.Errorf("%s mentions an internal package in %s", at, name)
		}
		return name
	}
}

func (s *surface) spellAll(at string, tuple *types.Tuple, variadic bool) string {
	var all []string
	for v := range tuple.Variables() {
		all = append(all, s.spell(at, v.Type()))
	}
	if last := len(all) - 1; variadic {
		all[last] = "..." + strings.TrimPrefix(all[last], "[]")
	}
	return strings.Join(all, ", ")
}
