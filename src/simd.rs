//! Vectors of floats with ordinary operators, on the instructions that [`arch`] finds at run time.
//!
//! A kernel is generic over `S: Simd`, and everything that it calls must be `#[inline(always)]`:
//! code that is not inlined, closures included, is compiled without the vector instructions.

use std::ops::{Add, AddAssign, Div, Mul, Sub};
use std::sync::LazyLock;

use pulp::Arch;
pub use pulp::Simd;

/// The most `f64` lanes that any instruction set has. Buffers are padded to this.
pub const LANES: usize = 8;
/// The widest vector, in `f32` values.
pub const LANES32: usize = 16;

/// The widest instructions of this processor, unless `MYOCROSS_SIMD` is `avx2` or `scalar`.
pub fn arch() -> Arch {
    static ARCH: LazyLock<Arch> =
        LazyLock::new(|| match std::env::var("MYOCROSS_SIMD").as_deref() {
            Ok("scalar") => Arch::Scalar,
            #[cfg(target_arch = "x86_64")]
            Ok("avx2") => pulp::x86::V3::try_new().map_or(Arch::Scalar, Arch::V3),
            _ => Arch::new(),
        });
    *ARCH
}

/// How many `f64` lanes the chosen instructions have.
#[pulp::with_simd(lanes = arch())]
#[inline(always)]
pub fn lanes_with<S: Simd>(_simd: S) -> usize {
    S::F64_LANES
}

/// Asks the cache for the memory a few kilobytes past `here`, which a kernel will soon read.
#[inline(always)]
#[allow(unsafe_code)]
pub fn read_ahead(here: &[f64]) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 has SSE, and a prefetch cannot fault, whatever the address.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T0>(here.as_ptr().wrapping_add(512).cast());
    }
    let _ = here;
}

macro_rules! operator {
    ($vector:ident, $trait:ident, $method:ident, $op:ident) => {
        impl<S: Simd> $trait for $vector<S> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self(self.0, self.0.$op(self.1, other.1))
            }
        }
    };
}

macro_rules! vector {
    ($vector:ident, $mask:ident, $float:ty, $raw:ident, $raw_mask:ident, $lanes:ident,
     [$splat:ident $add:ident $sub:ident $mul:ident $div:ident $fma:ident $abs:ident $sqrt:ident
      $min:ident $max:ident $sum:ident $lt:ident $le:ident $eq:ident $select:ident
      $and:ident $or:ident $not:ident]) => {
        #[derive(Clone, Copy)]
        pub struct $vector<S: Simd>(S, S::$raw);

        /// The outcome of a comparison, lane by lane.
        #[derive(Clone, Copy)]
        pub struct $mask<S: Simd>(S, S::$raw_mask);

        impl<S: Simd> $vector<S> {
            pub const LANES: usize = S::$lanes;

            #[inline(always)]
            pub fn splat(simd: S, value: $float) -> Self {
                Self(simd, simd.$splat(value))
            }
            /// A constant for the same instructions as `self`.
            #[inline(always)]
            pub fn of(self, value: $float) -> Self {
                Self::splat(self.0, value)
            }
            #[inline(always)]
            pub fn load(simd: S, from: &[$float], at: usize) -> Self {
                let bytes = bytemuck::cast_slice(&from[at..at + Self::LANES]);
                Self(simd, bytemuck::pod_read_unaligned(bytes))
            }
            #[inline(always)]
            pub fn store(self, to: &mut [$float], at: usize) {
                to[at..at + Self::LANES].copy_from_slice(self.lanes());
            }
            #[inline(always)]
            pub fn lanes(&self) -> &[$float] {
                bytemuck::cast_slice(std::slice::from_ref(&self.1))
            }
            /// `self * factor + addend`, fused where the processor can.
            #[inline(always)]
            pub fn mul_add(self, factor: Self, addend: Self) -> Self {
                Self(self.0, self.0.$fma(self.1, factor.1, addend.1))
            }
            #[inline(always)]
            pub fn abs(self) -> Self {
                Self(self.0, self.0.$abs(self.1))
            }
            #[inline(always)]
            pub fn sqrt(self) -> Self {
                Self(self.0, self.0.$sqrt(self.1))
            }
            #[inline(always)]
            pub fn min(self, other: Self) -> Self {
                Self(self.0, self.0.$min(self.1, other.1))
            }
            #[inline(always)]
            pub fn max(self, other: Self) -> Self {
                Self(self.0, self.0.$max(self.1, other.1))
            }
            #[inline(always)]
            pub fn sum(self) -> $float {
                self.0.$sum(self.1)
            }
            #[inline(always)]
            pub fn lt(self, other: Self) -> $mask<S> {
                $mask(self.0, self.0.$lt(self.1, other.1))
            }
            #[inline(always)]
            pub fn le(self, other: Self) -> $mask<S> {
                $mask(self.0, self.0.$le(self.1, other.1))
            }
            #[inline(always)]
            pub fn gt(self, other: Self) -> $mask<S> {
                other.lt(self)
            }
            #[inline(always)]
            pub fn is_number(self) -> $mask<S> {
                $mask(self.0, self.0.$eq(self.1, self.1))
            }
            /// Zero in finite lanes, NaN in the others.
            #[inline(always)]
            pub fn gaps(self) -> Self {
                Self(self.0, self.0.$sub(self.1, self.1))
            }
            /// Adds one in the lanes where `mask` holds.
            #[inline(always)]
            pub fn count(&mut self, mask: $mask<S>) {
                *self = mask.select(*self + self.of(1.0), *self);
            }
        }

        impl<S: Simd> $mask<S> {
            #[inline(always)]
            pub fn select(self, yes: $vector<S>, no: $vector<S>) -> $vector<S> {
                $vector(self.0, self.0.$select(self.1, yes.1, no.1))
            }
            #[inline(always)]
            pub fn and(self, other: Self) -> Self {
                Self(self.0, self.0.$and(self.1, other.1))
            }
            #[inline(always)]
            pub fn or(self, other: Self) -> Self {
                Self(self.0, self.0.$or(self.1, other.1))
            }
            #[inline(always)]
            pub fn and_not(self, other: Self) -> Self {
                self.and(Self(self.0, self.0.$not(other.1)))
            }
        }

        operator!($vector, Add, add, $add);
        operator!($vector, Sub, sub, $sub);
        operator!($vector, Mul, mul, $mul);
        operator!($vector, Div, div, $div);

        impl<S: Simd> AddAssign for $vector<S> {
            #[inline(always)]
            fn add_assign(&mut self, other: Self) {
                *self = *self + other;
            }
        }
    };
}

vector!(F64, Mask64, f64, f64s, m64s, F64_LANES,
    [splat_f64s add_f64s sub_f64s mul_f64s div_f64s mul_add_e_f64s abs_f64s sqrt_f64s
     min_f64s max_f64s reduce_sum_f64s less_than_f64s less_than_or_equal_f64s equal_f64s
     select_f64s and_m64s or_m64s not_m64s]);
vector!(F32, Mask32, f32, f32s, m32s, F32_LANES,
    [splat_f32s add_f32s sub_f32s mul_f32s div_f32s mul_add_e_f32s abs_f32s sqrt_f32s
     min_f32s max_f32s reduce_sum_f32s less_than_f32s less_than_or_equal_f32s equal_f32s
     select_f32s and_m32s or_m32s not_m32s]);

impl<S: Simd> F64<S> {
    /// The natural logarithm of a normal number above zero, and NaN for anything else.
    #[inline(always)]
    pub fn ln(self) -> Self {
        let simd = self.0;
        // With one lane, the integers below would not be of the double's size.
        if Self::LANES == 1 {
            let value = self.lanes()[0];
            return self.of(if value.is_normal() { value.ln() } else { f64::NAN });
        }
        let bits = simd.transmute_u64s_f64s(self.1);
        // The exponent is moved to where a double of 2²⁰ keeps its ones.
        let high: S::u32s = bytemuck::cast(simd.and_u64s(bits, simd.splat_u64s(0x7FF << 52)));
        let moved: S::u64s = bytemuck::cast(simd.wrapping_dyn_shr_u32s(high, simd.splat_u32s(20)));
        let exponent =
            Self(simd, bytemuck::cast(simd.or_u64s(moved, simd.splat_u64s(0x413 << 52))));
        let fraction = simd.and_u64s(bits, simd.splat_u64s((1 << 52) - 1));
        let m = Self(simd, bytemuck::cast(simd.or_u64s(fraction, simd.splat_u64s(0x3FF << 52))));
        let large = m.gt(self.of(std::f64::consts::SQRT_2));
        let mut exponent = exponent - self.of(1_048_576.0 + 1023.0);
        exponent.count(large);
        let m = large.select(m * self.of(0.5), m);
        // ln m = 2 artanh s.
        let s = (m - self.of(1.0)) / (m + self.of(1.0));
        let mut series = self.of(2.0 / 19.0);
        for odd in [17.0, 15.0, 13.0, 11.0, 9.0, 7.0, 5.0, 3.0, 1.0] {
            series = series.mul_add(s * s, self.of(2.0 / odd));
        }
        let log = exponent.mul_add(self.of(std::f64::consts::LN_2), s * series) + self.gaps();
        self.of(f64::MIN_POSITIVE).le(self).select(log, self.of(f64::NAN))
    }

    /// e to the power of a number within ±40, to about 1 part in 10¹³.
    #[inline(always)]
    pub fn exp(self) -> Self {
        let small = self * self.of(1.0 / 256.0);
        let mut less_one = self.of(0.0);
        for k in (1..=10).rev() {
            let term = small * self.of(1.0 / f64::from(k));
            less_one = term.mul_add(less_one, term);
        }
        let mut power = less_one + self.of(1.0);
        for _ in 0..8 {
            power = power * power;
        }
        power
    }
}

impl<S: Simd> F32<S> {
    /// e to the power of a number that is at most zero, to about 2 parts in 10⁷.
    ///
    /// Results stay above e⁻⁶⁰, so that products with them never become slow subnormal numbers.
    #[inline(always)]
    pub fn exp_negative(self) -> Self {
        // Adding 1.5 × 2²³ rounds to a whole number in the low bits; 127 is the exponent's bias.
        const ROUND: f32 = 12_582_912.0 + 127.0;
        let simd = self.0;
        let x = self.max(self.of(-60.0));
        let biased = x.mul_add(self.of(std::f32::consts::LOG2_E), self.of(ROUND));
        let whole = biased - self.of(ROUND);
        let rest = whole.mul_add(self.of(-0.693_359_4), x);
        let rest = whole.mul_add(self.of(2.121_944_4e-4), rest);
        let mut series = self.of(1.0 / 720.0);
        for term in [1.0 / 120.0, 1.0 / 24.0, 1.0 / 6.0, 0.5, 1.0, 1.0] {
            series = series.mul_add(rest, self.of(term));
        }
        let bits = simd.transmute_u32s_f32s(biased.1);
        let power = simd.wrapping_dyn_shl_u32s(bits, simd.splat_u32s(23));
        series * Self(simd, simd.transmute_f32s_u32s(power))
    }

    #[inline(always)]
    pub fn largest(self) -> f32 {
        self.0.reduce_max_f32s(self.1)
    }
}

/// Replaces each number, of zero or less, by e to its power. Below e⁻⁴⁰ it gives that.
#[pulp::with_simd(exponentiate = arch())]
#[inline(always)]
pub(crate) fn exponentiate_with<S: Simd>(simd: S, values: &mut [f64]) {
    let (lanes, least) = (lanes_with(simd), F64::splat(simd, -40.0));
    let mut chunks = values.chunks_exact_mut(lanes);
    for chunk in &mut chunks {
        F64::load(simd, chunk, 0).max(least).exp().store(chunk, 0);
    }
    let (rest, mut padded) = (chunks.into_remainder(), [0.0; LANES]);
    padded[..rest.len()].copy_from_slice(rest);
    let powers = F64::load(simd, &padded, 0).max(least).exp();
    rest.copy_from_slice(&powers.lanes()[..rest.len()]);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[pulp::with_simd(exp = arch())]
    #[inline(always)]
    fn exp_with<S: Simd>(simd: S, x: f32) -> f32 {
        F32::splat(simd, x).exp_negative().lanes()[0]
    }

    #[test]
    fn exp_matches_the_standard_library() {
        for i in 0..6000 {
            let x = -0.01 * i as f32;
            assert!((f64::from(exp(x)) / f64::from(x).exp() - 1.0).abs() < 4e-7, "at {x}");
        }
        assert_eq!(exp(0.0), 1.0);
        assert!(exp(f32::NEG_INFINITY) < 1e-25);
    }
}
