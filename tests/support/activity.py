"""Ordinary use of Coldtivate during a QA check, written the way that the backend writes it."""

from console import clock
from console.coldtivate.schema import tables as t


class Scene:
    """A company with one person of each kind. `subject` is the one whom the check is about."""

    def __init__(self, platform, kind, number=0):
        self.platform, self.world = platform, platform.world
        stage = self.stage = platform.new_stage(number)
        self.company = stage.company
        self.operator, self.customer = stage.operator, stage.cooling_user(smartphone=True)
        self.world.update(t.user, self.customer, email=f"customer{number}@example.org")
        self.spare_unit = self.world.unit(self.company.location_id, "Spare room")
        self.seller = self.world.cooling_user(stage.other_company)
        self.subject = {
            "account": lambda: stage.cooling_user(smartphone=True),
            "profile": stage.cooling_user,
            "archived": lambda: stage.cooling_user(archived=True),
            "operator": lambda: self.world.operator(self.company),
            "employee": lambda: self.world.employee(self.company),
            "last employee": lambda: stage.employee,
        }[kind]()
        self.has_profile = kind in ("account", "profile", "archived")
        self.survey = self.world.insert(
            t.survey, farmer_id=self.world.id_in(t.farmer, self.subject if self.has_profile else self.customer)
        )
        self.world.insert(t.survey_crop, farmer_survey_id=self.survey)
        (crate,) = self.world.check_in(self.seller, stage.other_company.unit_id)
        self.cart = self.world.order(self.subject, crate, "cart")

    def edit(self, user_id, **values):
        """Only an active account can be edited."""
        if self.platform.row(t.user, user_id).is_active:
            self.world.update(t.user, user_id, **values)

    @property
    def is_open(self):
        return not self.platform.row(t.company, self.company.id).name.startswith("Deleted")


def signs_in_with_another_language(scene):
    scene.edit(scene.subject, language="fr", last_login=clock.now())


def edits_their_gender(scene):
    scene.edit(scene.subject, gender="ot")


def edits_their_name(scene):
    scene.edit(scene.subject, first_name="Corrected")


def blanks_their_email(scene):
    scene.edit(scene.subject, email="")


def checks_a_crate_in(scene):
    scene.world.check_in(scene.subject, scene.company.unit_id)


def checks_their_crates_out(scene):
    theirs = "SELECT p.id FROM storage_produce p JOIN operation_checkin c ON c.id = p.checkin_id"
    theirs += f" WHERE c.owned_by_user_id = {scene.subject}"
    scene.platform.sql(f"UPDATE storage_crate SET weight = 0 WHERE produce_id IN ({theirs})")
    scene.platform.sql(f"UPDATE storage_produce SET cmp_checkout_completed = true WHERE id IN ({theirs})")


def their_check_ins_are_moved_to_another_owner(scene):
    if "editable_checkins" in scene.world.live[t.unit.name]:
        scene.platform.sql("UPDATE storage_coolingunit SET editable_checkins = true")
    scene.platform.sql(
        f"UPDATE operation_checkin SET owned_by_user_id = {scene.customer} WHERE owned_by_user_id = {scene.subject}"
    )


def signs_up_in_the_app(scene):
    if scene.has_profile and scene.platform.row(t.user, scene.subject).is_active:
        profile = scene.platform.row(t.farmer, scene.subject, "user_id")
        if not profile.smartphone:
            scene.edit(scene.subject, first_name="Signed", last_name="Up", language="fr")
            scene.world.update(t.farmer, profile.id, smartphone=True, user_code=scene.world.code(8))


def places_an_order(scene):
    (crate,) = scene.world.check_in(scene.seller, scene.stage.other_company.unit_id)
    scene.world.order(scene.subject, crate)


def an_operator_is_unassigned(scene):
    scene.platform.sql(f"DELETE FROM {t.unit_operator.name} WHERE user_id = {scene.operator}")


def a_customer_is_unlinked(scene):
    for table in (t.farmer_company, t.farmer_unit):
        scene.platform.sql(f"DELETE FROM {table.name} WHERE farmer_id = {scene.world.id_in(t.farmer, scene.customer)}")


def a_customer_joins_another_company(scene):
    profile_id, other = scene.world.id_in(t.farmer, scene.customer), scene.stage.other_company
    is_linked = scene.platform.count(t.farmer_company.name, f"farmer_id = {profile_id} AND company_id = {other.id}")
    if scene.platform.row(t.user, scene.customer).is_active and not is_linked:
        scene.world.link(scene.customer, other)


def a_customer_blanks_their_email(scene):
    scene.edit(scene.customer, email="")


def a_customer_changes_their_phone(scene):
    scene.edit(scene.customer, phone=scene.world.phone())


def a_customer_checks_a_crate_in(scene):
    scene.world.check_in(scene.customer, scene.company.unit_id)


def a_customer_registers(scene):
    if scene.is_open:
        scene.world.cooling_user(scene.company)


def an_employee_joins(scene):
    # An invitation still works after the company has closed.
    scene.world.employee(scene.company)


def the_company_edits_its_address(scene):
    if scene.is_open:
        scene.world.update(t.location, scene.company.location_id, street="New Road")


def the_company_blanks_its_street_number(scene):
    scene.world.update(t.location, scene.company.location_id, street_number=None)


def the_company_deletes_a_unit(scene):
    scene.world.update(t.unit, scene.spare_unit, deleted=True)


def the_company_adds_a_unit(scene):
    if scene.is_open:
        scene.world.unit(scene.company.location_id, "New room")


def a_survey_is_saved_again(scene):
    # The new row is written first, because SQLite would reuse the id of the old one.
    new_id = scene.world.insert(t.survey_crop, farmer_survey_id=scene.survey)
    scene.platform.sql(f"DELETE FROM {t.survey_crop.name} WHERE farmer_survey_id = {scene.survey} AND id <> {new_id}")


def a_crate_in_their_cart_is_delisted(scene):
    scene.platform.sql(f"DELETE FROM {t.order_item.name} WHERE order_id = {scene.cart}")


ORDINARY_USE = (
    signs_in_with_another_language,
    edits_their_gender,
    edits_their_name,
    blanks_their_email,
    checks_a_crate_in,
    checks_their_crates_out,
    their_check_ins_are_moved_to_another_owner,
    signs_up_in_the_app,
    places_an_order,
    an_operator_is_unassigned,
    a_customer_is_unlinked,
    a_customer_joins_another_company,
    a_customer_blanks_their_email,
    a_customer_changes_their_phone,
    a_customer_checks_a_crate_in,
    a_customer_registers,
    an_employee_joins,
    the_company_edits_its_address,
    the_company_blanks_its_street_number,
    the_company_deletes_a_unit,
    the_company_adds_a_unit,
    a_survey_is_saved_again,
    a_crate_in_their_cart_is_delisted,
)
