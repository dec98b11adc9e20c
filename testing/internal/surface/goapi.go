package surface

import (
	"context"
	"fmt"
	"go/types"
	"regexp"
	"strings"

	"golang.org/x/tools/go/packages"
)

// internalPath matches an internal package. Such a package may move, so only the names of its types are recorded.
var internalPath = regexp.MustCompile(`(^|/)internal(/|$)`)

// GoAPI lists what the importable packages of the module in dir export.
func GoAPI(ctx context.Context, dir string) (Facts, error) {
	loaded, err := packages.Load(&packages.Config{Context: ctx, Dir: dir, Mode: packages.NeedName | packages.NeedTypes}, "./...")
	if err != nil {
		return nil, err
	}
	var lines []string
	for _, pkg := range loaded {
		if len(pkg.Errors) > 0 {
			return nil, pkg.Errors[0]
		}
		if pkg.Name == "main" || internalPath.MatchString(pkg.PkgPath) {
			continue
		}
		scope := pkg.Types.Scope()
		for _, name := range scope.Names() {
			if object := scope.Lookup(name); object.Exported() {
				lines = append(lines, describe(object)...)
			}
		}
	}
	return sorted(lines), nil
}

func describe(object types.Object) []string {
	name := qualify(object.Pkg()) + "." + object.Name()
	switch object := object.(type) {
	case *types.Const:
		return []string{fmt.Sprintf("const %s %s = %s", name, spell(object.Type()), object.Val().ExactString())}
	case *types.TypeName:
		return append(describeShape(name, object.Type()), describeMethods(name, object.Type())...)
	case *types.Var:
		return []string{fmt.Sprintf("var %s %s", name, spell(object.Type()))}
	}
	return []string{fmt.Sprintf("%s %s", name, spell(object.Type()))}
}

func describeShape(name string, named types.Type) []string {
	var lines []string
	if types.Comparable(named) {
		lines = append(lines, fmt.Sprintf("type %s is comparable", name))
	}
	switch shape := named.Underlying().(type) {
	case *types.Struct:
		lines = append(lines, fmt.Sprintf("type %s struct", name))
		for i := range shape.NumFields() {
			if field := shape.Field(i); field.Exported() {
				lines = append(lines, strings.TrimSpace(fmt.Sprintf("field %s.%s %s %s", name, field.Name(), spell(field.Type()), shape.Tag(i))))
			}
		}
	case *types.Interface:
		// The methods go on one line, because a new method breaks those who implement the interface.
		var methods []string
		for method := range shape.Methods() {
			methods = append(methods, method.Name()+" "+spell(method.Type()))
		}
		lines = append(lines, fmt.Sprintf("type %s interface{%s}", name, strings.Join(methods, "; ")))
	default:
		lines = append(lines, fmt.Sprintf("type %s %s", name, spell(shape)))
	}
	return lines
}

func describeMethods(name string, named types.Type) (lines []string) {
	for receiver, holder := range map[string]types.Type{name: named, "*" + name: types.NewPointer(named)} {
		for method := range types.NewMethodSet(holder).Methods() {
			if method.Obj().Exported() {
				lines = append(lines, fmt.Sprintf("method %s.%s %s", receiver, method.Obj().Name(), spell(method.Type())))
			}
		}
	}
	return lines
}

// spell writes a type without the names of its parameters, which no caller depends on.
func spell(t types.Type) string {
	signature, isFunction := t.(*types.Signature)
	if !isFunction {
		return types.TypeString(t, qualify)
	}
	unnamed := types.NewSignatureType(nil, nil, nil, withoutNames(signature.Params()), withoutNames(signature.Results()), signature.Variadic())
	return types.TypeString(unnamed, qualify)
}

func withoutNames(tuple *types.Tuple) *types.Tuple {
	var unnamed []*types.Var
	for variable := range tuple.Variables() {
		unnamed = append(unnamed, types.NewParam(0, nil, "", variable.Type()))
	}
	return types.NewTuple(unnamed...)
}

func qualify(pkg *types.Package) string {
	if internalPath.MatchString(pkg.Path()) {
		return "internal"
	}
	return strings.TrimPrefix(pkg.Path(), "github.com/aetherweave/aetherweave/")
}
