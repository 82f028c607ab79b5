from django.db import models


class Account(models.Model):  # type: ignore[misc]
    id = models.BigAutoField(primary_key=True)
    first_name = models.CharField(max_length=255)
    last_name = models.CharField(max_length=255)
    email = models.CharField(max_length=254, null=True)
    phone = models.CharField(max_length=128, null=True)
    is_active = models.BooleanField()

    class Meta:
        db_table = "user_user"
        managed = False
