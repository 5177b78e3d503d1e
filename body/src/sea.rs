//! The ice and the bed of a sea, as fields that can travel to a worker.

use gravfem_input::InputError;
use gravfem_mesh::Point;
use gravfem_sea::{Height, Rules};

use crate::field::Field;
use crate::formula::Binary;
use crate::limits::require;

/// Its thickness in metres, from the start of a history.
#[derive(Clone, Debug, PartialEq, rkyv::Archive, rkyv::Serialize, rkyv::Deserialize)]
pub enum Ice {
    /// By their times in seconds. It is linear between them, and held after the last.
    Epochs(Vec<(f64, Field)>),
    /// With G, and the seconds in a unit of t.
    Expression(String, [f64; 2]),
}

#[derive(Clone, Debug, PartialEq, rkyv::Archive, rkyv::Serialize, rkyv::Deserialize)]
pub struct Sea {
    pub rules: Rules,
    /// In seconds.
    pub start: f64,
    pub ice: Ice,
    /// As [`Height`] has them.
    pub ice_at_rest: Field,
    pub bed: Field,
    pub ice_on_bed: Field,
    pub level_on_bed: Field,
}

impl Sea {
    pub fn ice_at(&self, time: f64) -> Result<Field, InputError> {
        match &self.ice {
            _ if time < self.start => Ok(self.ice_at_rest.clone()),
            Ice::Expression(text, [constant, unit]) => {
                Field::formula_at(text, *constant, Some(time / unit))
            }
            Ice::Epochs(all) => {
                let next =
                    all.partition_point(|own| own.0 < time - self.rules.instant).min(all.len() - 1);
                let [(from, before), (to, after)] = [&all[next.saturating_sub(1)], &all[next]];
                let is_between = next > 0 && time < to - 2.0 * self.rules.instant;
                Ok(if is_between {
                    before.blended(after, (time - from) / (to - from))
                } else {
                    after.clone()
                })
            }
        }
    }

    /// In kg/m²: what a thickness weighs more than that at rest.
    pub fn change(&self, ice: &Field) -> Field {
        self.weight(&ice.plus(&self.ice_at_rest.scaled(-1.0)))
    }

    /// The part of that change which is grounded on the given bed, less any water that it takes the place of.
    pub fn grounded(&self, ice: &Field) -> Field {
        if !self.rules.shores_move || *ice == self.ice_at_rest {
            return self.on_land(&self.change(ice));
        }
        let column = |ice: &Field| {
            self.weight(ice).with(Binary::Max, &self.bed.scaled(-self.rules.water_density))
        };
        column(ice).plus(&column(&self.ice_at_rest).scaled(-1.0))
    }

    fn weight(&self, thickness: &Field) -> Field {
        thickness.scaled(self.rules.ice_density)
    }

    /// A load where there is land or grounded ice when the bed is as given, and zero elsewhere.
    fn on_land(&self, load: &Field) -> Field {
        let ice = self.weight(&self.ice_on_bed.with(Binary::Max, &Field::Constant(0.0)));
        let land = ice
            .plus(&self.bed.scaled(self.rules.water_density))
            .with(Binary::GreaterOrEqual, &Field::Constant(0.0));
        if load.constant() == Some(0.0) { load.clone() } else { load.with(Binary::Multiply, &land) }
    }

    pub(crate) fn validate(&self) -> Result<(), InputError> {
        let epochs = if let Ice::Epochs(all) = &self.ice { Some(all) } else { None };
        let is_timed =
            epochs.is_none_or(|all| !all.is_empty() && all.is_sorted_by(|a, b| a.0 < b.0));
        require(is_timed && (2..=1024).contains(&self.rules.degree), "its sea is impossible")?;
        let fields = [&self.ice_at_rest, &self.bed, &self.ice_on_bed, &self.level_on_bed];
        epochs.into_iter().flatten().map(|own| &own.1).chain(fields).try_for_each(Field::validate)
    }
}

impl gravfem_sea::Sea for Sea {
    fn rules(&self) -> Rules {
        self.rules
    }

    fn sample(&self, height: Height, points: &[Point], values: &mut [f64]) {
        let field = match height {
            Height::Bed => &self.bed,
            Height::IceOnBed => &self.ice_on_bed,
            Height::LevelOnBed => &self.level_on_bed,
            Height::IceAtRest => &self.ice_at_rest,
            Height::Ice(time) => &self.ice_at(time).unwrap_or(Field::Constant(f64::NAN)),
        };
        field.evaluate(points, values);
    }
}
