//! What each name means.

use std::rc::Rc;

use proc_macro2::Ident;
use pwr_core::syntax::{RecordId, RoutineId, Slot};
use syn::ext::IdentExt;
use syn::{ImplItem, Item, ItemImpl, ItemUse, Path, UseTree};

use super::Parser;
use super::control::Target;
use super::library::{self, Library};
use super::scope::Scope;

/// The name under which a glob import is listed.
pub const GLOB: &str = "*";

/// Names in the order of their declaration; later ones shadow earlier ones.
pub type Names = Vec<(String, Meaning)>;

#[derive(Clone)]
pub enum Meaning {
    Local(Slot),
    /// An entry of `Parser::declarations`.
    Item(usize),
    Import(Vec<Ident>),
}

/// An item of the module, or of a block in it.
#[derive(Clone)]
pub struct Declaration {
    pub name: Ident,
    pub item: Rc<Declared>,
    /// The type of the `impl` block that it stands in.
    pub owner: Option<syn::Type>,
    /// The names of the blocks around it, or `None` at the top of the module.
    pub surroundings: Option<Names>,
    /// Its index among the routines or the records, once it has been read.
    pub index: Option<usize>,
}

pub enum Declared {
    Function(syn::Signature, syn::Block),
    Constant(syn::Type, syn::Expr),
    Struct(syn::ItemStruct),
    Enum(syn::ItemEnum),
    Alias(syn::Type),
}

/// The state of reading one routine.
#[derive(Default)]
pub struct Body {
    pub scope: Scope,
    pub slots: usize,
    /// What `Self` means.
    pub owner: Option<syn::Type>,
    pub targets: Vec<Target>,
    pub vocabulary: Vocabulary,
    /// Whether the pattern in hand belongs to an arm of a `match`.
    pub in_refutable_pattern: bool,
}

/// The names that need no import in the attribute being read.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Vocabulary {
    #[default]
    None,
    Distributions,
    Covariances,
}

/// What a path stands for.
pub enum Resolved {
    Local(Slot),
    Constant(RoutineId),
    Function(RoutineId),
    /// A struct, or the variant of an enum at this position.
    Record(RecordId, Option<usize>),
    Library(Library),
    Outside,
}

/// A name without the `r#` of a raw identifier.
pub fn text(name: &Ident) -> String {
    name.unraw().to_string()
}

pub fn segments(path: &Path) -> Vec<String> {
    path.segments.iter().map(|segment| text(&segment.ident)).collect()
}

/// The names that a `use` brings in.
pub fn imports(item: &ItemUse) -> Names {
    fn walk(tree: &UseTree, prefix: &[Ident], found: &mut Names) {
        let extended = |name: &Ident| match name.to_string().as_str() {
            "self" if !prefix.is_empty() => prefix.to_vec(),
            _ => [prefix, std::slice::from_ref(name)].concat(),
        };
        match tree {
            UseTree::Path(path) => walk(&path.tree, &extended(&path.ident), found),
            UseTree::Group(group) => group.items.iter().for_each(|tree| walk(tree, prefix, found)),
            UseTree::Glob(_) => found.push((GLOB.to_owned(), Meaning::Import(prefix.to_vec()))),
            UseTree::Rename(rename) => {
                found.push((text(&rename.rename), Meaning::Import(extended(&rename.ident))))
            }
            UseTree::Name(name) => {
                let path = extended(&name.ident);
                found.extend(path.last().map(|last| (text(last), Meaning::Import(path.clone()))));
            }
        }
    }
    let mut found = Names::new();
    walk(&item.tree, &[], &mut found);
    found
}

/// The last name in a type, behind any references.
pub fn type_name(declared: &syn::Type) -> Option<String> {
    match declared {
        syn::Type::Path(path) => segments(&path.path).pop(),
        syn::Type::Reference(reference) => type_name(&reference.elem),
        syn::Type::Group(group) => type_name(&group.elem),
        _ => None,
    }
}

impl Parser<'_> {
    /// Lists the items of the module or of a block, without reading them yet.
    pub(super) fn declare<'i>(
        &mut self,
        items: impl Iterator<Item = &'i Item>,
        global: bool,
    ) -> Names {
        let (first, mut scope) = (self.declarations.len(), Names::new());
        for item in items {
            let (name, declared) = match item {
                Item::Fn(item) => {
                    (&item.sig.ident, Declared::Function(item.sig.clone(), (*item.block).clone()))
                }
                Item::Const(item) => {
                    (&item.ident, Declared::Constant((*item.ty).clone(), (*item.expr).clone()))
                }
                // A lazy static is left to Rust, like outside code.
                Item::Static(item)
                    if type_name(&item.ty).is_none_or(|name| !name.ends_with("Lock")) =>
                {
                    (&item.ident, Declared::Constant((*item.ty).clone(), (*item.expr).clone()))
                }
                Item::Struct(item) => (&item.ident, Declared::Struct(item.clone())),
                Item::Enum(item) => (&item.ident, Declared::Enum(item.clone())),
                Item::Type(item) => (&item.ident, Declared::Alias((*item.ty).clone())),
                Item::Use(item) => {
                    scope.extend(imports(item));
                    continue;
                }
                Item::Impl(item) => {
                    self.declare_associated(item, &mut scope);
                    continue;
                }
                _ => continue,
            };
            scope.push((text(name), self.add_declaration(name, declared, None)));
        }
        if !global {
            let outer = self
                .body
                .scope
                .names()
                .iter()
                .filter(|(_, meaning)| !matches!(meaning, Meaning::Local(_)));
            let surroundings: Names = outer.chain(&scope).cloned().collect();
            for declaration in &mut self.declarations[first..] {
                declaration.surroundings = Some(surroundings.clone());
            }
        }
        scope
    }

    fn declare_associated(&mut self, block: &ItemImpl, scope: &mut Names) {
        let owner = type_name(&block.self_ty).unwrap_or_default();
        for item in &block.items {
            let (name, declared) = match item {
                ImplItem::Fn(item) => {
                    (&item.sig.ident, Declared::Function(item.sig.clone(), item.block.clone()))
                }
                ImplItem::Const(item) => {
                    (&item.ident, Declared::Constant(item.ty.clone(), item.expr.clone()))
                }
                _ => continue,
            };
            let meaning = self.add_declaration(name, declared, Some((*block.self_ty).clone()));
            scope.push((format!("{owner}::{}", text(name)), meaning));
        }
    }

    fn add_declaration(
        &mut self,
        name: &Ident,
        item: Declared,
        owner: Option<syn::Type>,
    ) -> Meaning {
        self.declarations.push(Declaration {
            name: name.clone(),
            item: Rc::new(item),
            owner,
            surroundings: None,
            index: None,
        });
        Meaning::Item(self.declarations.len() - 1)
    }

    pub(super) fn global(&self, name: &str) -> Option<Meaning> {
        self.globals.meaning(name).cloned()
    }

    fn visible(&self) -> impl Iterator<Item = &(String, Meaning)> {
        self.globals.names().iter().chain(self.body.scope.names()).rev()
    }

    fn meaning(&self, name: &str) -> Option<Meaning> {
        self.body.scope.meaning(name).or_else(|| self.globals.meaning(name)).cloned()
    }

    pub(super) fn new_slot(&mut self) -> Slot {
        self.body.slots += 1;
        Slot::new(self.body.slots - 1)
    }

    /// Reads something whose variables end with it.
    pub(super) fn scoped<T>(&mut self, read: impl FnOnce(&mut Self) -> T) -> T {
        let outer = self.body.scope.names().len();
        let result = read(self);
        self.body.scope.truncate(outer);
        result
    }

    pub(super) fn resolve(&mut self, path: &Path) -> Resolved {
        let mut names = segments(path);
        if let (Some(owner), "Self") =
            (self.body.owner.as_ref().and_then(type_name), names[0].as_str())
        {
            names[0] = owner;
        }
        if let Some(Meaning::Import(import)) = self.meaning(&names[0]) {
            self.reached.insert(names[0].clone());
            names.splice(..1, import.iter().map(text));
        }
        if let Some(resolved) = self.resolve_names(&names) {
            return resolved;
        }
        let prefixes = self.visible().filter_map(|(name, meaning)| match meaning {
            Meaning::Import(prefix) if name == GLOB => {
                Some(prefix.iter().map(text).chain(names.iter().cloned()).collect())
            }
            _ => None,
        });
        let candidates: Vec<Vec<String>> = prefixes.collect();
        self.reached.insert(GLOB.to_owned());
        candidates.iter().find_map(|names| self.resolve_names(names)).unwrap_or(Resolved::Outside)
    }

    fn resolve_names(&mut self, names: &[String]) -> Option<Resolved> {
        let names: Vec<&str> = names.iter().map(String::as_str).collect();
        let (names, meaning) = match &names[..] {
            ["self", rest @ ..] if !rest.is_empty() => (rest, self.global(&rest.join("::"))),
            names => (names, self.meaning(&names.join("::"))),
        };
        match (meaning, names) {
            (Some(Meaning::Local(slot)), _) => Some(Resolved::Local(slot)),
            (Some(Meaning::Item(index)), _) => self.resolve_item(index),
            (_, ["None"] | [.., "Option", "None"]) => {
                Some(Resolved::Record(RecordId::OPTION, Some(0)))
            }
            (_, ["Some"] | [.., "Option", "Some"]) => {
                Some(Resolved::Record(RecordId::OPTION, Some(1)))
            }
            (_, &[owner, name]) if let Some(Meaning::Item(index)) = self.meaning(owner) => {
                let Resolved::Record(record, _) = self.resolve_item(index)? else {
                    return None;
                };
                let variant = self
                    .model
                    .record(record)
                    .variants
                    .iter()
                    .position(|variant| variant.name == name)?;
                Some(Resolved::Record(record, Some(variant)))
            }
            _ => library::resolve(names, &self.runtime).map(Resolved::Library),
        }
    }

    fn resolve_item(&mut self, index: usize) -> Option<Resolved> {
        Some(match &*Rc::clone(&self.declarations[index].item) {
            Declared::Function(..) => Resolved::Function(self.routine(index)),
            Declared::Constant(..) => Resolved::Constant(self.routine(index)),
            Declared::Struct(_) | Declared::Enum(_) => Resolved::Record(self.record(index), None),
            Declared::Alias(_) => return None,
        })
    }

    /// The declaration of a type of the module.
    pub(super) fn type_declaration(&self, path: &Path) -> Option<usize> {
        let names = segments(path);
        let name = match &names[..] {
            [name] if name == "Self" => &type_name(self.body.owner.as_ref()?)?,
            [name] => name,
            [prefix, name] if prefix == "self" => name,
            _ => return None,
        };
        match self.meaning(name)? {
            Meaning::Item(index) => Some(index),
            _ => None,
        }
    }
}
