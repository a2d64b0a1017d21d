//! The order of imports: the core's floors, and no circle among the modules of any folder.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use hookgate_tests::in_repository;
use syn::visit::{self, Visit};
use syn::{Item, ItemUse, UseTree};

const FLOORS: [&str; 7] = ["base", "payload", "provider", "config", "records", "platform", "flow"];
const CRATES: [&str; 6] =
    ["shared", "functions/inbound", "functions/agent", "functions/delivery", "functions/admin", "cli"];
/// The old paths, which lead to every floor.
const RELEASED: &str = "released";

/// A path from the crate's root.
type Name = Vec<String>;

#[derive(Default)]
struct Crate {
    /// Each module, and the paths that it names.
    modules: BTreeMap<Name, Vec<Name>>,
    /// What each name that a module imports stands for.
    aliases: BTreeMap<Name, Name>,
}

struct Reader<'a> {
    module: &'a Name,
    children: Vec<String>,
    found: &'a mut Crate,
}

impl Crate {
    fn at(folder: &str) -> Self {
        let mut found = Self::default();
        found.read(&in_repository(folder).join("src/lib.rs"), &Name::new());
        found
    }

    fn read(&mut self, file: &Path, module: &Name) {
        let syntax = syn::parse_file(&std::fs::read_to_string(file).unwrap()).unwrap();
        let in_own_file = |item: &Item| match item {
            Item::Mod(child) if child.content.is_none() => Some(child.ident.to_string()),
            _ => None,
        };
        let children: Vec<_> = syntax.items.iter().filter_map(in_own_file).collect();
        self.modules.insert(module.clone(), Vec::new());
        Reader { module, children: children.clone(), found: self }.visit_file(&syntax);
        for child in children.into_iter().filter(|child| child != RELEASED) {
            let plain = file.with_file_name(format!("{child}.rs"));
            let file = if plain.exists() { plain } else { file.with_file_name(&child).join("mod.rs") };
            self.read(&file, &[module.clone(), vec![child]].concat());
        }
    }

    /// The module that defines what `name` stands for.
    fn home_of(&self, name: &[String]) -> Name {
        let depth = (0..=name.len()).rfind(|depth| self.modules.contains_key(&name[..*depth])).unwrap();
        match name.get(..=depth).and_then(|alias| self.aliases.get(alias)) {
            Some(meant) => self.home_of(&[meant, &name[depth + 1..]].concat()),
            None => name[..depth].to_vec(),
        }
    }

    /// Each import, as one between two modules of the same folder. A module may use what its own folder declares.
    fn imports(&self) -> BTreeSet<(Name, Name)> {
        let between = |from: &Name, to: Name| {
            let fork = from.iter().zip(&to).position(|(from, to)| from != to)?;
            Some((from[..=fork].to_vec(), to[..=fork].to_vec()))
        };
        let named = self.modules.iter().flat_map(|(from, names)| names.iter().map(move |name| (from, name)));
        named.filter_map(|(from, name)| between(from, self.home_of(name))).collect()
    }
}

impl Reader<'_> {
    fn note(&mut self, path: Name) -> Option<Name> {
        let ups = path.iter().take_while(|step| *step == "super").count();
        let name = match path.first()?.as_str() {
            "crate" => path[1..].to_vec(),
            "self" => [self.module, &path[1..]].concat(),
            "super" => [&self.module[..self.module.len() - ups], &path[ups..]].concat(),
            _ if self.children.contains(&path[0]) => [&self.module[..], &path].concat(),
            _ => return None,
        };
        self.found.modules.get_mut(self.module)?.push(name.clone());
        Some(name)
    }

    fn note_tree(&mut self, before: &Name, tree: &UseTree) {
        let with = |step: &syn::Ident| [before.clone(), vec![step.to_string()]].concat();
        let (path, alias) = match tree {
            UseTree::Path(path) => return self.note_tree(&with(&path.ident), &path.tree),
            UseTree::Group(group) => return group.items.iter().for_each(|tree| self.note_tree(before, tree)),
            UseTree::Glob(_) => return drop(self.note(before.clone())),
            UseTree::Name(name) => (with(&name.ident), &name.ident),
            UseTree::Rename(renamed) => (with(&renamed.ident), &renamed.rename),
        };
        if let Some(name) = self.note(path).filter(|_| alias != "self") {
            self.found.aliases.insert([self.module.clone(), vec![alias.to_string()]].concat(), name);
        }
    }
}

impl Visit<'_> for Reader<'_> {
    fn visit_item_use(&mut self, import: &ItemUse) {
        self.note_tree(&Name::new(), &import.tree);
    }

    fn visit_path(&mut self, path: &syn::Path) {
        self.note(path.segments.iter().map(|step| step.ident.to_string()).collect());
        visit::visit_path(self, path);
    }

    /// A module inside a file holds that file's tests.
    fn visit_item_mod(&mut self, _: &syn::ItemMod) {}

    fn visit_visibility(&mut self, _: &syn::Visibility) {}
}

/// The imports that are left once every module that starts or ends a chain is taken away.
fn circles(mut imports: BTreeSet<(Name, Name)>) -> Vec<String> {
    loop {
        let (importers, imported): (BTreeSet<_>, BTreeSet<_>) = imports.iter().cloned().unzip();
        let before = imports.len();
        imports.retain(|(from, to)| imported.contains(from) && importers.contains(to));
        if imports.len() == before {
            return imports.iter().map(|(from, to)| format!("{} -> {}", from.join("::"), to.join("::"))).collect();
        }
    }
}

#[test]
fn each_floor_of_the_core_imports_only_those_before_it() {
    let core = Crate::at("shared");
    let height = |floor: &String| FLOORS.iter().position(|known| known == floor);
    for (module, names) in core.modules.iter().filter(|(module, _)| !module.is_empty()) {
        let own = height(&module[0]).unwrap_or_else(|| panic!("`{}` is on no floor", module[0]));
        for name in names.iter().filter(|name| name[0] != RELEASED) {
            let floor = core.home_of(name).first().and_then(height);
            assert!(floor.is_some_and(|floor| floor <= own), "{} imports {}", module.join("::"), name.join("::"));
        }
    }
    assert!(core.imports().contains(&(vec!["flow".to_owned()], vec!["base".to_owned()])));
}

#[test]
fn no_imports_run_in_a_circle() {
    let in_crate = |folder: &str| (folder.to_owned(), circles(Crate::at(folder).imports()));
    let found: Vec<_> = CRATES.map(in_crate).into_iter().filter(|(_, circles)| !circles.is_empty()).collect();
    assert!(found.is_empty(), "{found:#?}");
}

#[test]
fn a_circle_is_found_even_behind_a_re_export() {
    let folder = tempfile::tempdir().unwrap();
    let files = [
        ("lib", "mod a; mod b; mod c; pub use a::A;"),
        ("a", "fn f() { super::b::g() }"),
        ("b", "use crate::A;"),
        ("c", "use crate::b;"),
    ];
    for (name, source) in files {
        std::fs::write(folder.path().join(format!("{name}.rs")), source).unwrap();
    }
    let mut found = Crate::default();
    found.read(&folder.path().join("lib.rs"), &Name::new());
    assert_eq!(circles(found.imports()), ["a -> b", "b -> a"]);
}

#[test]
fn inbound_depends_on_no_model_mcp_javascript_or_markdown_library() {
    let lock = std::fs::read_to_string(in_repository("Cargo.lock")).unwrap();
    let needs_of = |name: &str| {
        let packages = lock.split("[[package]]").filter(|package| package.contains(&format!("name = \"{name}\"")));
        let lists = packages.filter_map(|package| package.split_once("dependencies = ["));
        lists
            .flat_map(|(_, list)| list.split('"').skip(1).step_by(2))
            .filter_map(|entry| entry.split(' ').next())
            .collect::<Vec<_>>()
    };
    let heavy_in = |root| {
        let (mut seen, mut next) = (BTreeSet::new(), vec![root]);
        while let Some(name) = next.pop() {
            if seen.insert(name) {
                next.extend(needs_of(name));
            }
        }
        ["sse-stream", "rmcp", "rquickjs", "pulldown-cmark"].into_iter().filter(|name| seen.contains(name)).count()
    };
    assert_eq!((heavy_in("hookgate-inbound"), heavy_in("hookgate")), (0, 4));
}
